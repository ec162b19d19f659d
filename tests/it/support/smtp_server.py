"""An aiosmtpd server on loopback that prints each mail, as Python reads it, on a JSON line.

Usage: smtp_server.py PORT [starttls|implicit CERTIFICATE KEY USER PASSWORD]
It ends when its standard input does.
"""

import email
import email.policy
import json
import ssl
import sys

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult


class Printer:
    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(
            envelope.original_content, policy=email.policy.SMTPUTF8
        )
        mail = {
            "recipients": envelope.rcpt_tos,
            "headers": {name.lower(): str(value) for name, value in message.items()},
            "text": message.get_body(["plain"]).get_content(),
            "html": message.get_body(["html"]).get_content(),
            "encrypted": server.transport.get_extra_info("ssl_object") is not None,
            "authenticated": bool(session.authenticated),
        }
        print(json.dumps(mail), flush=True)
        return "250 OK"


def secured(mode, certificate, key, user, password):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)

    def authenticate(server, session, envelope, mechanism, given):
        right = (given.login.decode(), given.password.decode()) == (user, password)
        return AuthResult(success=right, handled=False)

    options = {"authenticator": authenticate, "auth_required": True}
    if mode == "starttls":
        return {**options, "tls_context": context, "require_starttls": True}
    # aiosmtpd counts only STARTTLS as encryption.
    return {**options, "ssl_context": context, "auth_require_tls": False}


options = secured(*sys.argv[2:]) if sys.argv[2:] else {}
controller = Controller(
    Printer(), hostname="127.0.0.1", port=int(sys.argv[1]), ready_timeout=60, **options
)
controller.start()
print("ready", flush=True)
sys.stdin.read()
controller.stop()
