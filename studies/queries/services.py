"""Whether the services that the site depends on answer."""

import redis
from django.db import Error, connection

from studies.jobs.tickets import WORKER_KEY, broker


def database_answers() -> bool:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except Error:
        return False
    return True


def worker_count(host: str = "*") -> int | None:
    """None when the broker does not answer."""
    try:
        with broker() as client:
            return len(set(client.scan_iter(f"{WORKER_KEY}{host}:*")))
    except redis.RedisError:
        return None
