"""Calls to a server with OpenAI's chat interface. Its address and key never leave this file."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any
from urllib.parse import urlsplit

from ...errors import PolicyError, require_extra
from .store import Reply

ADDRESS, KEY = "OPENAI_BASE_URL", "OPENAI_API_KEY"


def _address() -> str:
    """There is no default, so that nothing is sent to a hosted service unasked."""
    address = os.environ.get(ADDRESS, "").strip()
    if not address:
        raise PolicyError(
            f"the store lacks a reply, and there is no server to ask: set {ADDRESS} in the environment, "
            f"and {KEY} if the server needs one"
        )
    if not address.lower().startswith(("http://", "https://")):
        raise PolicyError(f"{ADDRESS} must start with http:// or https://")
    return address


def _without_secrets(message: str) -> str:
    for secret in filter(None, (os.environ.get(KEY, "").strip(), _address(), urlsplit(_address()).netloc)):
        message = message.replace(secret, "[hidden]")
    return message


def _reply(completion: Any) -> tuple[Reply, dict[str, Any]]:
    """The client checks nothing, so any part may be missing."""
    if not hasattr(completion, "choices"):
        raise ValueError("its answer is not a chat completion")
    choice = (completion.choices or [None])[0]
    text = getattr(getattr(choice, "message", None), "content", None)
    usage = completion.usage.to_dict() if completion.usage else None
    reply = Reply(text if isinstance(text, str) else "", getattr(choice, "finish_reason", None))
    return reply, {"answered_by": completion.model, "usage": usage}


def connect(timeout: float, retries: int) -> Any:
    """A client. It retries after time-outs, rate limits and the server's errors, with growing pauses."""
    address, openai = _address(), require_extra("openai", "llm", 'policy "llm"')
    key = os.environ.get(KEY, "").strip() or "no-key-was-given"  # the client insists on one
    return openai.OpenAI(base_url=address, api_key=key, timeout=timeout, max_retries=retries)


def call_all(
    client: Any,
    requests: Mapping[str, dict[str, Any]],
    concurrency: int,
    keep: Callable[[str, Reply, dict[str, Any]], None],
) -> None:
    """Hands each reply to `keep` as it arrives. After a failure, calls under way finish and no more start."""
    stop = Event()

    def call(key: str) -> None:
        if stop.is_set():
            return
        try:
            keep(key, *_reply(client.chat.completions.create(**requests[key])))
        except Exception:
            stop.set()
            raise

    with ThreadPoolExecutor(concurrency) as pool:
        try:
            list(pool.map(call, requests))
        except PolicyError:
            raise
        except Exception as error:
            reason = _without_secrets(f"{type(error).__name__}: {error}")[:500]
            raise PolicyError(
                f"the server at {ADDRESS} gave no reply ({reason}). The replies so far are stored, "
                "so the same run will resume"
            ) from None
        finally:
            stop.set()
