"""Usage: uvloop_line.py HOST PORT"""
import asyncio
import sys

import uvloop


async def main():
    reader, writer = await asyncio.open_connection(sys.argv[1], int(sys.argv[2]), ssl=True)
    writer.write(b"hello\n")
    print(await reader.readline())


uvloop.new_event_loop().run_until_complete(main())
