"""Whether the services that the site depends on answer."""

import redis
from django.db import Error, connection

from studies.jobs.tickets import broker


def database_answers() -> bool:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except Error:
        return False
    return True


def broker_answers() -> bool:
    try:
        with broker() as client:
            return bool(client.ping())
    except redis.RedisError:
        return False
