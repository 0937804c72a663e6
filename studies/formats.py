from detection.formats import *  # noqa: F403
