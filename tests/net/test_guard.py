"""The guard is tested on its decision. No request goes to any of these addresses."""

import pytest

from everysave.net import guard

PUBLIC = ["93.184.215.14", "2606:2800:220:1::1", "::ffff:93.184.215.14"]
PRIVATE = [
    "127.0.0.1",
    "10.1.2.3",
    "172.16.0.1",
    "192.168.1.1",
    "100.64.0.1",
    "::1",
    "fd12::1",
    "::ffff:10.0.0.1",
]
NEVER = [
    "169.254.169.254",
    "fe80::1%eth0",
    "::ffff:169.254.169.254",
    "64:ff9b::a9fe:a9fe",
    "0.0.0.0",
    "224.0.0.1",
]


@pytest.mark.parametrize("address", PUBLIC + PRIVATE + NEVER)
def test_who_may_reach_what(address):
    assert guard.allows("public", address) is (address in PUBLIC)
    assert guard.allows("private", address) is (address not in NEVER)
