"""Keeping passwords and tokens out of everything that we print or store."""

import os
import re

# Greedy up to the last @, since people leave one unescaped in a password.
_PASSWORD = re.compile(r"(://[^:/@\s]*:)\S*@")
_SECRET_KEY = re.compile(r"(?i)\b(\w*(?:password|passwd|pwd|token|secret)=)[^&\s'\"]+")
_BEARER = re.compile(r"(?i)\b(bearer )[\w.~+/=-]{8,}")


def redact(text: str) -> str:
    text = _PASSWORD.sub(r"\1***@", text)
    text = _BEARER.sub(r"\1***", _SECRET_KEY.sub(r"\1***", text))
    token = os.environ.get("RAY_AUTH_TOKEN")
    return text.replace(token, "***") if token else text
