"""Passwords and one-time codes."""

import secrets

from axes.utils import reset
from django.contrib.auth.models import User
from django.db import transaction
from django_otp import devices_for_user

from studies import audit


@transaction.atomic
def issue_password(*, username: str, email: str | None = None, is_staff: bool = False) -> str:
    """For whoever runs the server: add the user if new, and give them a new password."""
    user = User.objects.filter(username=username).first() or User(username=username, is_staff=is_staff)
    action = "account.password_issued" if user.pk else "account.created"
    password = secrets.token_hex(10)
    user.set_password(password)
    user.email = email or user.email
    user.full_clean()
    user.save()
    reset(username=username)
    audit.record(user=user, action=action)
    return password


@transaction.atomic
def remove_codes(*, user: User) -> None:
    for device in devices_for_user(user, confirmed=None):
        device.delete()
    audit.record(user=user, action="account.codes_turned_off")
