/* Preloaded into a process. While the file $FLUSH_ORDER exists, the next fdatasync deletes it and obeys its first letter:
   's' waits until the file is there again, and 'f' waits 100 ms and fails with EIO. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

int fdatasync(int fd) {
  const char *path = getenv("FLUSH_ORDER");
  char order = 0;
  int file = open(path, O_RDONLY);
  if (file >= 0) {
    if (read(file, &order, 1) < 0) abort();
    close(file);
    unlink(path);
  }
  while (order == 's' && unlink(path) != 0) usleep(1000);
  if (order != 'f') return syscall(SYS_fdatasync, fd);
  usleep(100000);
  errno = EIO;
  return -1;
}
