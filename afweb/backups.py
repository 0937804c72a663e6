def dump_before_upgrade() -> str:
    return ""
