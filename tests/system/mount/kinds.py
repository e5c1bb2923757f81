"""Prints what random calls by several users do to files of every type, with attributes and ACLs, in the current folder."""
import errno, os, random, socket, stat, struct, sys, time

random.seed(sys.argv[1])
pick = random.choice
PATHS = ['a', 'b', 'c', 'd', 'd/a', 'd/b', 'e', 'e/a', 'e/d', 'e/d/a', 'n' * 256]
USERS = [(0, 0, []), (0, 0, []), (1000, 1000, []), (1000, 1000, [77]), (1001, 77, [])]
ACCESS, DEFAULT = 'system.posix_acl_access', 'system.posix_acl_default'
NAMES = ['user.a', 'user.a', 'user.b', 'trusted.a', 'security.a', 'other.a', 'user.', 'user.' + 'n' * 251]
NO_ID = 2**32 - 1
# After this many seconds a change gets a later time, on the kernel's coarse clock too.
TICK = 0.011


def acl():
    """Mostly a valid one."""
    named = [(tag, id) for tag, ids in [(2, (1000, 1001)), (8, (77,))] for id in ids if random.random() < 0.4]
    tags = named + [(tag, NO_ID) for tag in (1, 4, 32)] + [(16, NO_ID)] * (random.random() < (0.95 if named else 0.3))
    return struct.pack('<I', 2) + b''.join(struct.pack('<HHI', tag, pick([0, 4, 5, 6, 7, 7]), id) for tag, id in sorted(tags))


def bind(path):
    with socket.socket(socket.AF_UNIX) as server:
        server.bind(path)


def use(path, flags, mode, data):
    """Opens what is no device. The kernel's own filesystem is not mounted `nodev`."""
    if os.path.exists(path) and stat.S_IFMT(os.stat(path).st_mode) in (stat.S_IFCHR, stat.S_IFBLK):
        return
    fd = os.open(path, flags | os.O_NONBLOCK, mode)
    try:
        if flags & (os.O_WRONLY | os.O_RDWR):
            os.write(fd, data)
    finally:
        os.close(fd)


def random_call():
    path, other, name = pick(PATHS), pick(PATHS), pick(NAMES)
    # Only with its execute bit does the group's set-id bit mean a right, which a change has to drop.
    mode = pick([0o777, 0o777, 0o755, 0o644, 0o666, 0o600, 0o70, 0, 0o1777, 0o2775, 0o4755, 0o6777])
    flags = pick([os.O_RDONLY, os.O_WRONLY, os.O_RDWR]) | pick([0, os.O_CREAT, os.O_CREAT | os.O_EXCL, os.O_TRUNC])
    # These numbers are set aside for local use, and the nodes are never opened.
    device = os.makedev(pick([60, 240]), pick([0, 255, 256, 2**20 - 1]))
    follows = {'follow_symlinks': random.random() < 0.5}
    return pick([
        (os.mkdir, (path, mode), {}), (os.mkdir, (pick(['d', 'e', 'e/d']), mode | 0o700), {}),
        (os.mkfifo, (path, mode), {}), (bind, (path,), {}), (os.symlink, (pick('abc'), path), {}),
        (os.mknod, (path, pick([stat.S_IFCHR, stat.S_IFBLK, stat.S_IFREG, stat.S_IFSOCK]) | mode, device), {}),
        (use, (path, flags, mode, b'text'), {}), (use, (path, os.O_WRONLY | os.O_CREAT, mode, b'x'), {}),
        (os.link, (path, other), {'follow_symlinks': False}), (os.rename, (path, other), {}),
        (os.unlink, (path,), {}), (os.unlink, (path,), {}), (os.rmdir, (path,), {}),
        (os.chmod, (path, mode), {}), (os.chmod, (path, mode), {}),
        (os.chown, (path, pick([0, 1000, 1001]), pick([-1, 77, 1000])), follows), (os.chown, (path, -1, pick([77, 1000])), follows),
        (os.truncate, (path, pick([0, 5])), {}), (os.utime, (path, pick([None, (1, 2**32)])), follows),
        (os.access, (path, pick([os.R_OK, os.W_OK, os.X_OK])), {}),
        (os.setxattr, (path, name, pick([b'', b'value', b'\0\xff' * 100]), pick([0, 0, 1, 2])), follows),
        (os.setxattr, (path, 'user.a', b'plain'), {}),
        (os.setxattr, (path, ACCESS, acl()), follows), (os.setxattr, (pick(['.', 'd', 'e', path]), DEFAULT, acl()), follows),
        (os.getxattr, (path, pick(NAMES + [ACCESS, DEFAULT])), follows), (listed, (path,), follows),
        (os.removexattr, (path, pick(NAMES + [ACCESS, DEFAULT])), follows),
    ])


def listed(path, **options):
    return sorted(os.listxattr(path, **options))


def run_as(user, umask, call, values, options):
    uid, gid, groups = user
    os.umask(umask)
    os.setgroups(groups)
    os.setresgid(gid, gid, 0)
    os.setresuid(uid, uid, 0)
    try:
        return call(*values, **options)
    except OSError as error:
        return errno.errorcode.get(error.errno, 'refused')
    finally:
        os.setresuid(0, 0, 0)
        os.setresgid(0, 0, 0)


def survey(path='.'):
    """For each path, what it is like, and which file it is with its times."""
    s = os.lstat(path)
    is_folder = stat.S_ISDIR(s.st_mode)
    attributes = [(name, os.getxattr(path, name, follow_symlinks=False).hex()) for name in listed(path, follow_symlinks=False)]
    facts = oct(s.st_mode), s.st_nlink, s.st_uid, s.st_gid, s.st_rdev, 0 if is_folder else s.st_size, attributes
    found = {path: (facts, (s.st_ino, s.st_mtime_ns, s.st_ctime_ns))}
    for name in sorted(os.listdir(path)) if is_folder else []:
        found.update(survey(f'{path}/{name}'))
    return found


for round in range(int(sys.argv[2])):
    os.mkdir(str(round))
    os.chdir(str(round))
    os.chmod('.', 0o777)
    before = survey()
    time.sleep(TICK)
    for _ in range(150):
        user, umask, (call, values, options) = pick(USERS), pick([0, 0o022, 0o077]), random_call()
        result = run_as(user, umask, call, values, options)
        print(user, oct(umask), call.__name__, str(values)[:150], options, '->', result)
        after = survey()
        for path in sorted(before.keys() | after.keys()):
            (old, old_times), (new, new_times) = before.get(path, (None, None)), after.get(path, (None, None))
            if old != new:
                print('  ', path, new)
            # Whether a call that changes nothing moves a time is left open, and what a FIFO carries never reaches a mount.
            is_same = old and new and old_times[0] == new_times[0] and call not in (os.rename, use)
            if is_same and (old != new or (stat.S_ISDIR(int(new[0], 8)) and before.keys() != after.keys())):
                print('  ', path, 'times moved', [a != b for a, b in zip(old_times[1:], new_times[1:])])
        if before != after:
            time.sleep(TICK)
        before = after
    os.chdir('..')
