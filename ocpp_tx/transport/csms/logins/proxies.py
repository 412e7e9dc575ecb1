"""Finding a station behind the load balancers that the host trusts."""

from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network


class Proxies:
    def __init__(self, trusted: Iterable[str]) -> None:
        if isinstance(trusted, str) or not isinstance(trusted, Iterable):
            raise TypeError('trusted_proxies must be a list, such as ["10.0.0.0/8"]')
        try:
            self._networks = [ip_network(str(each)) for each in trusted]
        except ValueError as error:
            raise ValueError(f"a trusted proxy is an IP address or network: {error}") from None

    def origin(
        self, peer: str, encrypted: bool, forwarded_for: Sequence[str], protocols: Sequence[str]
    ) -> tuple[str, bool]:
        """The station's address, and whether it used TLS, given the X-Forwarded- headers.

        Each proxy appends the address that it heard from. What stands before the last untrusted
        one is the peer's own text.
        """
        if not self._networks or not self._trusts(address := _address_in(peer)):
            return peer, encrypted
        for hop in reversed(",".join(forwarded_for).split(",")):
            if not self._trusts(address) or (earlier := _address_in(hop)) is None:
                break
            address = earlier
        if protocols:  # all of them, so that a peer's own header cannot outweigh the proxy's
            told = {each.strip().lower() for each in ",".join(protocols).split(",")}
            encrypted = told <= {"https", "wss"}
        return str(address), encrypted

    def _trusts(self, address: IPv4Address | IPv6Address | None) -> bool:
        return address is not None and any(address in each for each in self._networks)


def _address_in(text: str) -> IPv4Address | IPv6Address | None:
    """Some proxies add the port, which differs with every attempt."""
    text = text.strip()
    if text.startswith("["):
        text = text[1:].partition("]")[0]
    elif text.count(":") == 1:
        text = text.partition(":")[0]
    try:
        address = ip_address(text)
    except ValueError:
        return None
    return (isinstance(address, IPv6Address) and address.ipv4_mapped) or address
