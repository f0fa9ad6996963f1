from tests.support.window import window  # noqa: F401
