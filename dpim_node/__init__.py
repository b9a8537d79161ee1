"""One network node: its protocol core, and the asyncio process around it."""
