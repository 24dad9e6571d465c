"""A lab's usual Trigno bridge: it pushes rows to LSL as they come, and LSL stamps them.

Usage: _bridge.py PORT [--push-times]. It listens in on a base that another client starts.
With --push-times every sample of a chunk carries the time of the push.
"""

import selectors
import socket
import sys

import numpy as np
import pylsl

if __name__ == "__main__":
    port, push_times = int(sys.argv[1]), "--push-times" in sys.argv
    selector = selectors.DefaultSelector()
    for offset, kind, axes, rate in ((1, "EMG", 1, 2000), (2, "ACC", 3, 2 / 0.0135)):
        name = f"bridge-{port}-{kind}"
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, kind, 12 * axes, rate, "float32", name))
        connection = socket.create_connection(("127.0.0.1", port + offset))
        selector.register(connection, selectors.EVENT_READ, (outlet, axes, bytearray()))
    while True:
        for key, _ in selector.select():
            outlet, axes, held = key.data
            if not (payload := key.fileobj.recv(1 << 16)):
                sys.exit()
            held += payload
            if whole := len(held) - len(held) % (64 * axes):
                rows = np.frombuffer(held[:whole], "<f4").reshape(-1, 16 * axes)[:, : 12 * axes]
                del held[:whole]
                rows = np.ascontiguousarray(rows)
                outlet.push_chunk(rows, [pylsl.local_clock()] * len(rows) if push_times else 0.0)
