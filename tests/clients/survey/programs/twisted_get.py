"""Usage: twisted_get.py URL"""
import sys

from twisted.internet import task
from twisted.web import client


async def main(reactor):
    response = await client.Agent(reactor).request(b"GET", sys.argv[1].encode())
    print(await client.readBody(response))


task.react(main)
