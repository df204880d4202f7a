"""Blocks, ports and the runtime that connects them over ZeroMQ. Knows nothing of radio."""

from unsquint.stream.block import END, Block
from unsquint.stream.flowgraph import Flowgraph
from unsquint.stream.ports import Input, Output

__all__ = ["END", "Block", "Flowgraph", "Input", "Output"]
