"""Marks five trials in a recording. First start `rtsz monitor --commands --record FOLDER`.

Usage: python experiment.py STREAM [PORT]
"""

import asyncio
import json
import sys

import aiomqtt


async def main(stream, port=1883):
    async with aiomqtt.Client("127.0.0.1", int(port)) as client:
        await client.subscribe(f"rtsz/{stream}/reply")

        async def ask(**command):
            await client.publish(f"rtsz/{stream}/command", json.dumps(command))
            async with asyncio.timeout(30):
                async for message in client.messages:
                    if (reply := json.loads(message.payload))["id"] == command["id"]:
                        break
            if not reply["ok"]:
                sys.exit(reply["error"])

        await ask(id="begin", do="record")
        for trial in range(1, 6):
            await ask(id=trial, do="mark", text=f"trial {trial}")
            await asyncio.sleep(0.5)
        await ask(id="end", do="stop")


with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # which aiomqtt needs on Windows
    runner.run(main(*sys.argv[1:]))
