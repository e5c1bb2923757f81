/* Preloaded into a process on Linux, it adds $FLUSH_DELAY_MS to whatever waits for the disk. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static void delay(void) {
  long ms = atol(getenv("FLUSH_DELAY_MS"));
  struct timespec left = {ms / 1000, ms % 1000 * 1000000};
  while (nanosleep(&left, &left) != 0) continue;
}

int fsync(int fd) {
  delay();
  return syscall(SYS_fsync, fd);
}

int fdatasync(int fd) {
  delay();
  return syscall(SYS_fdatasync, fd);
}

/* lmdb stores its root through a descriptor on which every write is a flush. */
ssize_t pwrite64(int fd, const void *source, size_t length, off64_t position) {
  if (fcntl(fd, F_GETFL) & O_DSYNC) delay();
  return syscall(SYS_pwrite64, fd, source, length, position);
}

ssize_t pwrite(int fd, const void *source, size_t length, off_t position) {
  return pwrite64(fd, source, length, position);
}
