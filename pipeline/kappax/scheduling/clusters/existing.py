"""A scheduler that someone else runs. Its certificates come from Dask's own configuration."""

from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

from distributed import Client

from kappax.campaign.cluster import Cluster
from kappax.errors import KappaxError
from kappax.progress import log
from kappax.scheduling.clusters.pool import LOOPBACK, Pool


@contextmanager
def existing_pool(settings: Cluster) -> Iterator[Pool]:
    address = urlsplit(settings.address or "")
    if address.scheme != "tls" and address.hostname not in (LOOPBACK, "localhost", "::1"):
        log.warning("%s has no TLS: whoever can reach it can run code there.", settings.address)
    try:
        client = Client(settings.address, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise KappaxError(
            f"The scheduler at {settings.address} cannot be reached ({error}). Check that it runs, "
            "and for TLS that distributed.comm.tls is set in Dask's configuration."
        ) from None
    with client:
        yield Pool(client, settings, f"the scheduler at {settings.address}")
