"""Prints what Kaspa's own client gets from a URL. usage: kaspa_client.py URL borsh|json"""

import asyncio
import json
import sys

from kaspa import RpcClient


async def main(url: str, encoding: str) -> None:
    client = RpcClient(url=url, encoding=encoding)
    await client.connect(strategy="fallback")
    await client.ping()
    replies = {
        "plain": await client.get_fee_estimate(),
        "verbose": await client.get_fee_estimate_experimental({"verbose": True}),
        "info": await client.get_server_info(),
    }
    await client.disconnect()
    print(json.dumps(replies))


asyncio.run(main(sys.argv[1], sys.argv[2]))
