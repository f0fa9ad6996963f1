from tests.support.listeners import mail_server, site  # noqa: F401
