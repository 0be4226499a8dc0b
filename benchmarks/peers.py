"""The live peers, each run as `python -m benchmarks.peers KIND STREAM [PORT]`."""

import asyncio
import json
import socket
import sys
import threading
import time

import aiomqtt
import numpy as np

from rtsz.dsp.grid import HOP_S, HOP_SAMPLES


async def relay(name: str, port: int) -> None:
    """Publishes when a hop's samples are in, and computes nothing."""
    import pylsl

    loop = asyncio.get_running_loop()
    hops = asyncio.Queue[int]()

    def read() -> None:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0])
        count = 0
        while True:
            pulled = len(inlet.pull_chunk(timeout=1.0, min_samples=1, as_numpy=True)[1])
            for seq in range(count // HOP_SAMPLES, (count + pulled) // HOP_SAMPLES):
                loop.call_soon_threadsafe(hops.put_nowait, seq)
            count += pulled

    async with aiomqtt.Client(
        "127.0.0.1", port, socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    ) as client:
        threading.Thread(target=read, daemon=True).start()
        while True:
            await client.publish(f"rtsz/{name}/score", json.dumps({"stream": name, "seq": await hops.get()}))


def stream_lsl(name: str) -> None:
    """mne-lsl with its default acquisition, its own filter, and SciPy's features once a hop."""
    from mne_lsl.stream import StreamLSL

    from benchmarks.reference import Reference
    from rtsz.scoring.bundles.storage import load_model

    reference = Reference(load_model("portable"), np.zeros(16))
    stream = StreamLSL(10, name=name).connect(timeout=30).filter(1, 24, picks="all")
    while True:
        time.sleep(HOP_S)
        window = stream.get_data(picks="all")[0].T
        if window.any():
            reference.features(window, np.tile(0.3 * window.std(axis=0), (40, 1)))


def epochs_stream(name: str) -> None:
    """mne-lsl with its default acquisition and its own filter, and a running sum of the epochs."""
    from mne_lsl.stream import EpochsStream, StreamLSL

    stream = StreamLSL(2, name=name).connect(timeout=30).filter(1, 30, picks="eeg")
    conditions = {"standard": 1, "deviant": 2}
    epochs = EpochsStream(stream, 20, conditions, "STI", tmin=-0.1, tmax=0.4, picks="eeg").connect()
    total = 0
    while epochs.connected:
        time.sleep(0.05)
        if count := epochs.n_new_epochs:
            total += epochs.get_data(count).sum(axis=0)


if __name__ == "__main__":
    if sys.argv[1] == "relay":
        asyncio.run(relay(sys.argv[2], int(sys.argv[3])))
    elif sys.argv[1] == "epochs":
        epochs_stream(sys.argv[2])
    else:
        stream_lsl(sys.argv[2])
