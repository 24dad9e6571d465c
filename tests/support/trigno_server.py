"""A minimal Trigno server that shares no code with the driver or its emulator.

It prints {"port": ...} once it listens, and {"start": ..., "rate": ...} at each START: the
`time.perf_counter` time of sample 0 and the true EMG rate. EMG column 0 holds each sample's
index, from 1. It serves one pair of ports, knows few queries, and exits when stdin closes.
"""

import argparse
import json
import random
import socket
import sys
import threading
import time
from contextlib import suppress

import numpy as np

EMG_ROWS, ACC_ROWS = 27, 2  # Per frame, at 2000 Hz.
REPLIES = {
    "BACKWARDS COMPATIBILITY?": "YES",
    "UPSAMPLING?": "UPSAMPLING ON",
    "MAX SAMPLES EMG?": "26",
    "UPSAMPLE ON": "OK",
    "ENDIAN LITTLE": "OK",
}


def reserve_ports():
    """Five consecutive ports. Those that are bound but never listen refuse connections."""
    while True:
        first = random.randrange(12000, 19000)
        sockets = [socket.socket() for _ in range(5)]
        try:
            for offset, each in enumerate(sockets):
                each.bind(("127.0.0.1", first + offset))
            return first, sockets
        except OSError:
            for each in sockets:
                each.close()


def accept_waiting(listener):
    clients = []
    with suppress(BlockingIOError):
        while True:
            client, _ = listener.accept()
            client.setblocking(True)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            clients.append(client)
    return clients


def sleep_until(moment):
    """A sleep alone overshoots by tenths of a millisecond, which would count against the client."""
    time.sleep(max(0.0, moment - 0.0006 - time.perf_counter()))
    while time.perf_counter() < moment:
        pass


def send_in_pieces(clients, rows, moment):
    payload = rows.astype("<f4").tobytes()
    cuts = [0, *sorted(random.sample(range(1, len(payload)), 2)), len(payload)]
    sleep_until(moment)
    for client in clients:
        with suppress(OSError):
            for piece in range(3):
                client.sendall(payload[cuts[piece] : cuts[piece + 1]])


def stream(options, emg_clients, acc_clients, start, rate, stopped):
    noise = np.random.default_rng(0)
    acc = np.zeros((ACC_ROWS, 16, 9 if options.avanti else 3))
    acc[:, :, 2] = 1.0
    sent = 0
    while not stopped.is_set():
        emg = noise.normal(0, 2e-5, (EMG_ROWS, 16))
        emg[:, 0] = np.arange(sent + 1, sent + EMG_ROWS + 1)
        sent += EMG_ROWS
        due = (sent - 1) / rate
        stalls, into = divmod(due, options.stall_every)
        if stalls and into < options.stall:
            due += options.stall - into
        send_in_pieces(emg_clients, emg, start + due)
        send_in_pieces(acc_clients, acc, start + due)
    for client in emg_clients + acc_clients:
        client.close()


def converse(options, client, data_listeners):
    stopped = threading.Event()
    client.sendall(b"Delsys Trigno System Digital Protocol Version 3.6.0 \r\n\r\n")
    batch = []
    try:
        for line in client.makefile("rb"):
            if line.strip():
                batch.append(line.decode().strip())
                continue
            while batch:
                command = batch.pop(0)
                reply = REPLIES.get(command, "INVALID COMMAND")
                if command in ("START", "STOP", "QUIT"):
                    stopped.set()
                    reply = "OK"
                if command == "START":
                    stopped = threading.Event()
                    start = time.perf_counter() + options.delay
                    rate = 2000 * (1 + options.ppm * 1e-6)
                    print(json.dumps({"start": start, "rate": rate}), flush=True)
                    run = (options, *map(accept_waiting, data_listeners), start, rate, stopped)
                    threading.Thread(target=stream, args=run, daemon=True).start()
                elif command.endswith((" PAIRED?", " ACTIVE?")):
                    reply = "YES"
                client.sendall(reply.encode() + b"\r\n\r\n")
                if command == "QUIT":
                    return
    finally:
        stopped.set()


def serve(options, listener, data_listeners):
    while True:
        client, _ = listener.accept()
        with client, suppress(OSError):
            converse(options, client, data_listeners)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ppm", type=float, default=0.0, help="how fast the sample clock runs")
    parser.add_argument("--stall", type=float, default=0.0, help="seconds that a stall lasts")
    parser.add_argument("--stall-every", type=float, default=1.3, help="seconds between stalls")
    parser.add_argument("--delay", type=float, default=0.1, help="seconds from START to sample 0")
    parser.add_argument("--avanti", action="store_true", help="serve the Avanti pair instead")
    options = parser.parse_args()

    port, sockets = reserve_ports()
    data_listeners = sockets[3:] if options.avanti else sockets[1:3]
    for listener in data_listeners:
        listener.listen()
        listener.setblocking(False)
    sockets[0].listen()
    threading.Thread(target=serve, args=(options, sockets[0], data_listeners), daemon=True).start()
    print(json.dumps({"port": port}), flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    main()
