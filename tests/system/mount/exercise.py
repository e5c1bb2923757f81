"""exercise.py FILE MODEL SEED: changes FILE at random, checks it against a model, and saves that as MODEL."""
import ctypes, mmap, os, random, sys

libc = ctypes.CDLL(None, use_errno=True)
KEEP_SIZE, PUNCH, ZERO = 1, 2, 16
path, model_path, seed = sys.argv[1:]
random.seed(seed)
fd = os.open(path, os.O_RDWR | os.O_CREAT)
model = bytearray(os.pread(fd, os.fstat(fd).st_size, 0))


def lay(start, data):
    model.extend(bytes(max(0, start + len(data) - len(model))))
    model[start:start + len(data)] = data


for step in range(1500):
    unit = random.choice([1, 1, 4096, 65536])
    start = random.randrange(random.choice([9000, 600_000])) // unit * unit
    length = random.randrange(random.choice([100, 20_000, 300_000])) // unit * unit + unit
    data = random.randbytes(length) if random.random() < 0.5 else bytes([step % 255 + 1]) * length
    kind = random.choice(['write', 'write', 'map', 'truncate', 'allocate', 'allocate', 'read', 'read'])
    if kind == 'write':
        os.pwrite(fd, data, start)
        lay(start, data)
    elif kind == 'map' and start + length <= len(model):
        with mmap.mmap(fd, len(model)) as memory:
            memory[start:start + length] = data
        lay(start, data)
    elif kind == 'truncate':
        os.ftruncate(fd, start)
        lay(start, b'')
        del model[start:]
    elif kind == 'allocate':
        mode = random.choice([0, KEEP_SIZE, PUNCH | KEEP_SIZE, PUNCH | KEEP_SIZE, ZERO, ZERO | KEEP_SIZE])
        assert libc.fallocate64(fd, mode, ctypes.c_int64(start), ctypes.c_int64(length)) == 0, step
        if not mode & KEEP_SIZE:
            lay(start + length, b'')
        if mode & (PUNCH | ZERO):
            model[start:start + length] = bytes(len(model[start:start + length]))
    elif kind == 'read':
        # Without its cached pages, the kernel has to ask the volume.
        os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
        assert os.pread(fd, len(model) + 1, 0) == model, step
    assert os.fstat(fd).st_size == len(model), step

with open(model_path, 'wb') as saved:
    saved.write(model)
