"""A persistent map that keeps insertion order, with every operation at constant cost."""

from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

from attrs import field, frozen
from rpds import HashTrieMap

K = TypeVar("K", int, str)
V = TypeVar("V")


class _Node(NamedTuple, Generic[K, V]):
    value: V
    before: K | None
    after: K | None


@frozen(repr=False)
class OrderedMap(Generic[K, V]):
    """A doubly linked list inside a hash trie, whose own order never shows."""

    _nodes: "HashTrieMap[K, _Node[K, V]]" = field(factory=HashTrieMap)
    first: K | None = None
    last: K | None = None

    def __len__(self) -> int:
        return len(self._nodes)

    def __contains__(self, key: K) -> bool:
        return key in self._nodes

    def __getitem__(self, key: K) -> V:
        return self._nodes[key].value

    def __iter__(self) -> Iterator[K]:
        key = self.first
        while key is not None:
            yield key
            key = self._nodes[key].after

    def after(self, key: K) -> K | None:
        return self._nodes[key].after

    def put(self, key: K, value: V) -> "OrderedMap[K, V]":
        """A new key goes last; a known one keeps its place."""
        nodes = self._nodes
        if (node := nodes.get(key)) is not None:
            return OrderedMap(nodes.insert(key, node._replace(value=value)), self.first, self.last)
        nodes = nodes.insert(key, _Node(value, self.last, None))
        if self.last is None:
            return OrderedMap(nodes, key, key)
        last = nodes[self.last]
        nodes = nodes.insert(self.last, _Node(last.value, last.before, key))
        return OrderedMap(nodes, self.first, key)

    def without(self, key: K) -> "OrderedMap[K, V]":
        if (node := self._nodes.get(key)) is None:
            return self
        _, before, after = node
        nodes = self._nodes.remove(key)
        if before is not None:
            node = nodes[before]
            nodes = nodes.insert(before, _Node(node.value, node.before, after))
        if after is not None:
            node = nodes[after]
            nodes = nodes.insert(after, _Node(node.value, before, node.after))
        return OrderedMap(
            nodes, after if before is None else self.first, before if after is None else self.last
        )
