"""The signs of a shared server, which `bvs app` and the dashboard must read alike."""

from ipaddress import ip_address

SHARED_VARIABLE = "BVS_SHARED"
QUOTA_VARIABLE = "BVS_QUOTA_MB"
QUOTA_MEGABYTES = 2000


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False
