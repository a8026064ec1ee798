"""Usage: get_aiohttp.py URL"""
import asyncio
import sys

import aiohttp


async def show(url):
    async with aiohttp.request("GET", url) as response:
        print(await response.text())


asyncio.run(show(sys.argv[1]))
