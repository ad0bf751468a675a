"""Where a class can reach this computer, for the links of a teacher whose own page is at localhost."""

import socket
from ipaddress import ip_address

import psutil


def addresses_for_class(visitor: str) -> list[str]:
    """This computer's addresses on its networks, as hosts for a link, in the IP version of the `visitor`.

    Only a visitor on this computer is told: any other has an address that works already.
    """
    if visitor not in ("127.0.0.1", "::1"):
        return []
    family, form = (socket.AF_INET6, "[{}]") if ":" in visitor else (socket.AF_INET, "{}")
    running = {name for name, state in psutil.net_if_stats().items() if state.isup}
    found = [each for name, card in psutil.net_if_addrs().items() if name in running for each in card]
    # A link from point to point is a VPN's, which a class is the least likely to share.
    found.sort(key=lambda each: each.ptp is not None)
    addresses = [ip_address(each.address) for each in found if each.family == family]
    return [form.format(each) for each in addresses if not (each.is_loopback or each.is_link_local)]
