"""Prints what the calls that Node lacks do in the current folder, for comparing two filesystems."""
import ctypes, errno, fcntl, mmap, os, stat, time

libc = ctypes.CDLL(None, use_errno=True)
HERE, NOREPLACE, EXCHANGE, FOLLOW = -100, 1, 2, 0x400
KEEP_SIZE, PUNCH, ZERO = 1, 2, 16
K = 4096


def c(result):
    if result != 0:
        raise OSError(ctypes.get_errno(), '')


def rename(old, new, flags):
    c(libc.renameat2(HERE, old.encode(), HERE, new.encode(), flags))


def allocate(fd, mode, start, length):
    c(libc.fallocate64(fd, mode, ctypes.c_int64(start), ctypes.c_int64(length)))


def show(label, call, *values):
    try:
        print(label, call(*values), flush=True)
    except OSError as error:
        print(label, errno.errorcode[error.errno], flush=True)


def put(path, data=b'', mode=0o644):
    fd = os.open(path, os.O_RDWR | os.O_CREAT, mode)
    os.write(fd, data)
    return fd


def facts(path):
    s = os.lstat(path)
    return oct(s.st_mode), s.st_nlink, s.st_uid, s.st_gid, 0 if stat.S_ISDIR(s.st_mode) else s.st_size


def moved(label, call, *paths):
    """Which of the modification and change times of each path a call moves."""
    times = lambda: [(s.st_mtime_ns, s.st_ctime_ns) for s in map(os.stat, paths)]
    before = times()
    time.sleep(0.02)
    call()
    print(label, [(new[0] > old[0], new[1] > old[1]) for old, new in zip(before, times())], flush=True)


def as_user(uid, label, call, *values):
    if os.fork() == 0:
        os.setgroups([])
        os.setgid(uid)
        os.setuid(uid)
        show(label, call, *values)
        os._exit(0)
    os.wait()


def renaming():
    os.makedirs('a/b/c')
    os.mkdir('d')
    put('f', b'file')
    put('d/g', b'other')
    for old, new, flags in [
        ('f', 'd/g', NOREPLACE), ('f', 'h', NOREPLACE), ('h', 'none', EXCHANGE), ('h', 'd/g', EXCHANGE),
        ('a', 'a/b/c', EXCHANGE), ('a/b/c', 'a', EXCHANGE), ('a/b', 'd/g', EXCHANGE), ('a', 'd', EXCHANGE),
        ('a', 'd', NOREPLACE | EXCHANGE), ('a', 'd', 0), ('a/g/c', 'a', 0),
    ]:
        show(f'rename {old} {new} {flags}', rename, old, new, flags)
        print(sorted((top, facts(top), sorted((n, facts(f'{top}/{n}')) for n in names)) for top, _, names in os.walk('.')))


def nameless():
    fd = put('f', b'kept' * 5000)
    os.unlink('f')
    os.pwrite(fd, b'more', 30000)
    os.fchmod(fd, 0o600)
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    print(os.fstat(fd).st_nlink, os.fstat(fd).st_size, os.pread(fd, 8, 0), os.listdir('.'))
    link = lambda fd: c(libc.linkat(HERE, f'/proc/self/fd/{fd}'.encode(), HERE, b'named', FOLLOW))
    show('link deleted', link, fd)
    os.close(os.open('.', os.O_TMPFILE | os.O_RDWR, 0o640))
    fd = os.open('.', os.O_TMPFILE | os.O_RDWR, 0o640)
    os.write(fd, b'temporary')
    print(os.fstat(fd).st_nlink, os.listdir('.'))
    show('link temporary', link, fd)
    os.close(fd)
    print(facts('named'), open('named').read())
    os.mkdir('gone')
    fd = os.open('gone', os.O_RDONLY)
    os.rmdir('gone')
    print(os.fstat(fd).st_nlink, os.listdir(fd))
    show('create in removed', lambda: os.mkdir('x', dir_fd=fd))


def holes():
    fd = put('f')
    for position in 0, 100 * K, 2**33:
        os.pwrite(fd, b'x' * 4 * K, position)
        os.fstat(fd)
    os.ftruncate(fd, 2**34)
    for change in [(0, 2**34, K), (PUNCH | KEEP_SIZE, 100 * K + 5, 3 * K), (PUNCH | KEEP_SIZE, 0, 2**33)]:
        os.fsync(fd)
        print('takes little', 0 < os.fstat(fd).st_blocks <= 14 * 8, os.fstat(fd).st_size)
        for start in 0, 5, 4 * K, 101 * K, 104 * K, 2**33 + 4 * K, 2**34 + K:
            show(f'data {start}', os.lseek, fd, start, os.SEEK_DATA)
            show(f'hole {start}', os.lseek, fd, start, os.SEEK_HOLE)
        allocate(fd, *change)
    show('punch and grow', allocate, fd, PUNCH, 0, K)


def times():
    os.mkdir('d')
    fd = put('d/f', b'abc')
    for pair in (-1_500_000_001, 1), (2**33 * 10**9 + 999_999_999, 0):
        os.utime('d/f', ns=pair)
        print(os.stat('d/f').st_atime_ns, os.stat('d/f').st_mtime_ns)
    for label, call in [
        ('now', lambda: os.utime('d/f')), ('write', lambda: os.write(fd, b'x')), ('read', lambda: os.pread(fd, 1, 0)),
        ('write nothing', lambda: os.write(fd, b'')), ('truncate', lambda: os.truncate('d/f', 2)),
        ('ftruncate alike', lambda: os.ftruncate(fd, 2)), ('O_TRUNC', lambda: os.open('d/f', os.O_WRONLY | os.O_TRUNC)),
        ('chmod', lambda: os.chmod('d/f', 0o644)), ('chown', lambda: os.chown('d/f', -1, -1)),
        ('link', lambda: os.link('d/f', 'd/g')), ('rename', lambda: os.rename('d/g', 'd/h')),
        ('unlink', lambda: os.unlink('d/h')), ('allocate', lambda: allocate(fd, 0, 0, 9000)),
    ]:
        moved(label, call, 'd', 'd/f')


def owners():
    os.chmod('.', 0o777)
    for name, mode in ('private', 0o700), ('sticky', 0o1777), ('group', 0o2777):
        os.mkdir(name)
        os.chown(name, 0, 77)
        os.chmod(name, mode)
        put(f'{name}/theirs')
        as_user(1000, f'create in {name}', lambda: (put(f'{name}/f', b'', 0o2755), facts(f'{name}/f'))[1])
        as_user(1000, f'mkdir in {name}', lambda: (os.mkdir(f'{name}/d'), facts(f'{name}/d')))
        as_user(1000, f'symlink in {name}', lambda: (os.symlink('f', f'{name}/s'), facts(f'{name}/s')))
        as_user(1000, f'write in {name}', os.open, f'{name}/theirs', os.O_WRONLY)
        as_user(1000, f'chmod in {name}', os.chmod, f'{name}/theirs', 0o777)
        as_user(1000, f'unlink in {name}', os.unlink, f'{name}/theirs')
    put('setid')
    for label, call in [
        ('write', lambda: os.write(os.open('setid', os.O_WRONLY), b'x')), ('truncate', lambda: os.truncate('setid', 0)),
        ('touch', lambda: os.utime('setid')), ('set times', lambda: os.utime('setid', (1, 1))),
        ('allocate', lambda: allocate(os.open('setid', os.O_WRONLY), 0, 0, K)),
    ]:
        os.chmod('setid', 0o6777)
        as_user(1000, label, call)
        print(facts('setid'))
    os.chmod('setid', 0o6777)
    os.chown('setid', 5, 2**32 - 2)
    print(facts('setid'))


def names():
    for name in b'\xff\xfe\n', b'n' * 255, b'n' * 256:
        show(f'create {len(name)}', lambda: os.close(put(name)))
        show(f'stat {len(name)}', facts, name)
    os.symlink('t' * 4095, 'long')
    os.mknod('plain', 0o100600)
    print(sorted(os.listdir(b'.')), len(os.readlink('long')), facts('plain'), os.pathconf('.', 'PC_NAME_MAX'))


def mapping():
    fd = put('f', b'a' * (3 * K + 10))
    with mmap.mmap(fd, 3 * K + 10) as memory:
        memory[K - 2:K + 2] = b'wxyz'
        os.pwrite(fd, b'!', 3 * K)
        print(os.pread(fd, 6, K - 3), memory[3 * K - 1:3 * K + 2])
    fcntl.flock(fd, fcntl.LOCK_EX)
    show('second lock', fcntl.flock, os.open('f', os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)


def listing():
    staying = {f'{n * 7919 % 100000:05}' for n in range(3000)}
    for name in staying:
        os.mknod(name)
        os.mknod(f'{name}-leaving')
    seen = []
    for entry in os.scandir('.'):
        seen.append(entry.name)
        if entry.name in staying:
            os.unlink(f'{entry.name}-leaving')
            os.mknod(f'-{entry.name}')
    print(sorted(name for name in seen if name in staying) == sorted(staying), len(seen) == len(set(seen)))
    libc.opendir.restype = libc.readdir.restype = ctypes.c_void_p
    libc.telldir.restype = ctypes.c_long
    folder = ctypes.c_void_p(libc.opendir(b'.'))
    read = lambda: ctypes.string_at(libc.readdir(folder) + 19)
    places = [(libc.telldir(folder), read()) for _ in range(5000)]
    for _, name in places[2:]:
        if name.startswith(b'-'):
            os.unlink(name)
    kept = [(place, name) for place, name in places[2:] if not name.startswith(b'-')]
    print(all((libc.seekdir(folder, ctypes.c_long(place)), read())[1] == name for place, name in kept[::-97]))


os.umask(0o022)
for group in renaming, nameless, holes, times, owners, names, mapping, listing:
    print('#', group.__name__, flush=True)
    os.mkdir(group.__name__)
    os.chdir(group.__name__)
    group()
    os.chdir('..')
