"""Checks the follower against a real Kaspa node, on simnet and on loopback. CI does not run it.

usage: kaspad_simnet.py KASPAD FEECAST, with PyPI's kaspa installed. Build the node with
`cargo install kaspad --version 2.1.0 --locked --features devnet-prealloc`.
"""

import asyncio
import json
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack
from typing import Any

from kaspa import PrivateKey, RpcClient, create_transactions

COINS = 700
KEY = PrivateKey("11" * 32)
ADDRESS = KEY.to_address("simnet")


def free_address() -> str:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def start(stack: ExitStack, command: list[str], address: str) -> None:
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.kill)
    for _ in range(600):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", int(address.split(":")[1]))) == 0:
                return
        time.sleep(0.1)
    raise TimeoutError(command[0])


async def connect(url: str) -> Any:
    client = RpcClient(url=url)
    await client.connect(strategy="fallback")
    return client


async def mine(node: Any) -> None:
    template = await node.get_block_template({"payAddress": ADDRESS.to_string(), "extraData": []})
    await node.submit_block({"block": template["block"], "allowNonDaaBlocks": False})


async def compare(node: Any, service: str, moment: str) -> None:
    await asyncio.sleep(3)
    theirs = (await node.get_fee_estimate())["estimate"]
    ours = (await (await connect(f"ws://{service}/wrpc")).get_fee_estimate())["estimate"]
    assert ours == theirs, (ours, theirs)
    for bucket in theirs["normalBuckets"]:
        with urllib.request.urlopen(f"http://{service}/wait?feerate={bucket['feerate']}") as reply:
            assert abs(json.load(reply)["estimatedSeconds"] / bucket["estimatedSeconds"] - 1) < 1e-6
    print(f"{moment}: the buckets are equal, and lie on our curve; priority is {ours['priorityBucket']}")


async def main(kaspad: str, feecast: str) -> None:
    borsh, plain, service = free_address(), free_address(), free_address()
    with ExitStack() as stack:
        flags = "--simnet --nodnsseed --disable-upnp --outpeers=0 --nogrpc --enable-unsynced-mining --utxoindex".split()
        flags += [f"--appdir={stack.enter_context(tempfile.TemporaryDirectory())}", f"--listen={free_address()}"]
        flags += [f"--rpclisten-borsh={borsh}", f"--rpclisten-json={plain}"]
        flags += [f"--num-prealloc-utxos={COINS}", f"--prealloc-address={ADDRESS.to_string()}"]
        start(stack, [kaspad, *flags], borsh)
        node = await connect(f"ws://{borsh}")
        # A node counts as synced once it has a recent block.
        await mine(node)
        start(stack, [feecast, "--listen", service, "--follow", f"ws://{plain}"], service)
        await compare(node, service, "an empty mempool")

        coins = (await node.get_utxos_by_addresses({"addresses": [ADDRESS.to_string()]}))["entries"]
        for index, coin in enumerate(coins[:COINS]):
            outputs = [{"address": ADDRESS, "amount": coin["utxoEntry"]["amount"] // 2}]
            made = create_transactions([coin], ADDRESS, "simnet", outputs, priority_fee=500_000 + 3000 * index)
            for transaction in made["transactions"]:
                transaction.sign([KEY])
                await transaction.submit(node)
        await compare(node, service, f"{COINS} transactions")
        await mine(node)
        await compare(node, service, "after a block")


asyncio.run(main(sys.argv[1], sys.argv[2]))
