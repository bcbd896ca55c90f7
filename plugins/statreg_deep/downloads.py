"""Why a network's weights could not be had from the hub."""

import errno

_UNWRITABLE = errno.ENOSPC, errno.EDQUOT, errno.EACCES, errno.EPERM, errno.EROFS


def why_not_downloaded(error: BaseException) -> str:
    """The cause and its repair, in sentences. The hub's client wraps it in errors of its own."""
    chain = [error]
    while (earlier := chain[-1].__cause__ or chain[-1].__context__) and earlier not in chain:
        chain.append(earlier)
    names = " ".join(kind.__name__ for one in chain for kind in type(one).__mro__)
    for one in chain:
        if isinstance(one, OSError) and one.errno in _UNWRITABLE and "Connect" not in names:
            return f"their folder cannot take them ({one.strerror}). Set HF_HOME to another."
        if status := getattr(getattr(one, "response", None), "status_code", None):
            if status == 429 or status >= 500:
                return f"the hub is busy or down (HTTP {status}). Try again later."
            return f"the hub does not have them, or does not give them out (HTTP {status})."
    if "OfflineMode" in names or any("traffic has been disabled" in str(one) for one in chain):
        return "HF_HUB_OFFLINE is set, and they are not stored yet. Unset it once."
    if any("CERTIFICATE_VERIFY" in str(one) for one in chain):
        return "the hub's certificate is not trusted. Behind a proxy, set SSL_CERT_FILE to its own."
    if any(word in names for word in ("Connect", "Timeout", "Proxy", "LocalEntryNotFound")):
        return "the hub cannot be reached. Go online once."
    return f"{type(error).__name__}: {' '.join(str(error).split()).rstrip('.'):.150}."
