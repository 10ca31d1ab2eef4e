"""What a retailer's and a supplier's language model share: their keys, and asking for a decision."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ...environments.arrays import Array
from ...environments.asks import Ask
from ...environments.rules.base import Rule
from ...errors import PolicyError
from ...parts.settings import KeyProblem, Settings
from ..briefing import Briefing
from ..policy import has_method
from .calls import Calls
from .completions import Reply
from .cut_prompts import PromptSize
from .prompts import DEFAULT_PROMPT, Decision, as_table, template
from .reading import Unusable
from .server import ADDRESS, KEY, call_all, connect
from .store import Store, exchange_key

Messages = list[dict[str, str]]
#: The names under which clients and gateways take an address or a key.
_ADDRESS_OR_KEY = {
    *("base_url", "api_base", "url", "azure_endpoint", "extra_query"),
    *("api_key", "authorization", "headers", "extra_headers", "default_headers"),
}


@dataclass(frozen=True)
class Seat:
    """What the engine tells a language model's policy, in `seen.memory["seat"]`."""

    name: str
    calls: Calls
    seasons: int
    standing_orders: int
    has_supplier: bool
    #: The market's rules, by the season from which they hold.
    rules: dict[int, tuple[Rule, ...]]
    #: The number of the first replication of this block, from 1, and the markets in each replication.
    first_replication: int
    cohort: int

    def rules_in(self, season: int) -> tuple[Rule, ...]:
        return self.rules[max(start for start in self.rules if start <= season)]

    def replication(self, subject: int) -> int:
        return self.first_replication + subject // self.cohort


def seat_of(memory: dict[Any, Any]) -> Seat:
    if "seat" not in memory:
        raise PolicyError("a language model can only play a scenario; it cannot be fitted or wrapped")
    return memory["seat"]


@dataclass
class Chat:
    """One subject's exchanges about one decision."""

    subject: int
    #: From the seat's random stream. It sets this chat's keys in the store apart from an equal chat's.
    draw: int
    messages: Messages
    #: All of the request but its messages.
    keys: dict[str, Any]

    @property
    def request(self) -> dict[str, Any]:
        return self.keys | {"messages": self.messages}

    @property
    def key(self) -> str:
        return exchange_key(self.draw, self.request)

    def continued(self, reply: Reply, objection: str) -> "Chat":
        """The chat that asks again."""
        turn = [{"role": "assistant", "content": _said(reply)}, {"role": "user", "content": objection}]
        return Chat(self.subject, self.draw, self.messages + turn, self.keys)

    def stored_sequel(self, store: Store) -> "Chat | None":
        """The next chat in the store, if the run that stored this reply rejected it and asked again.

        A replay follows it, so that it takes the same course as that run.
        """
        reply = store.replies[self.key]
        sequels = (self.continued(reply, objection) for objection in store.objections.get(_said(reply), ()))
        return next((sequel for sequel in sequels if sequel.key in store.replies), None)

    def is_answered(self, store: Store) -> bool:
        reply = store.replies.get(self.key)
        return reply is not None and (not reply.is_failure or self.stored_sequel(store) is not None)


def _said(reply: Reply) -> str:
    return reply.text or reply.refusal or "(nothing)"


def in_words(name: str) -> str:
    """A decision's name, as a prompt gives it."""
    return name.replace("_", " ").lower()


class Asking(Settings):
    """The keys of a language model. The server's address and key are not among them."""

    is_on_forms: ClassVar[bool] = False
    model: Annotated[str, Field(min_length=1, max_length=200)]
    """The model's name, as the server knows it."""
    prompt: str = DEFAULT_PROMPT
    """A Jinja template, with role, instructions, history, table, season, seasons and request."""
    temperature: Annotated[float, Field(ge=0, le=2)] | None = None
    """The sampling temperature; the server's by default."""
    max_tokens: Annotated[int, Field(ge=1)] | None = None
    """The longest reply; the server's by default."""
    request: dict[str, Any] | None = None
    """Further keys of each request, such as max_completion_tokens. They are sent as given."""
    structured_output: bool = False
    """Whether the server is asked to hold each reply to a JSON schema."""
    also_decides: tuple[str, ...] = ()
    """The further decisions of the market's rules that it is asked for, such as "price". Each is a call."""
    check_prompt_tokens: bool = True
    """Whether a run stops when the server's count of tokens shows that it cut a prompt."""
    budget: Annotated[int, Field(ge=0)] = 1000
    """The most calls that a run may make. Of several seats' budgets, the least holds for all together."""
    attempts: Annotated[int, Field(ge=1, le=100)] = 3
    """How often it is asked for one decision before the run stops."""
    concurrency: Annotated[int, Field(ge=1, le=256)] = 8
    """The calls under way at once."""
    timeout: Annotated[float, Field(gt=0, le=86_400)] = 60
    """The seconds to wait for a reply."""
    retries: Annotated[int, Field(ge=0, le=100)] = 4
    """How often a call is repeated after a time-out, a rate limit or the server's error, within budget."""
    store: str = "llm-exchanges.jsonl"
    """The file of exchanges, relative to the working folder."""

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        if isinstance(data.get("store"), Path):
            data["store"] = str(data["store"])
        if "://" in str(data.get("model")):
            raise KeyProblem(
                "model", f"cannot be an address: that comes from {ADDRESS}, and a key from {KEY}"
            )
        return data

    @field_validator("prompt")
    @classmethod
    def _is_a_template(cls, prompt: str) -> str:
        template(prompt)
        return prompt

    @field_validator("store")
    @classmethod
    def _is_json_lines(cls, store: str) -> str:
        if not store.endswith(".jsonl"):
            raise ValueError("must be the name of a file that ends in .jsonl")
        return store

    @model_validator(mode="after")
    def _request_can_be_sent(self) -> Self:
        further = self.request or {}
        taken = {"model": "model", "messages": "prompt"}
        taken |= {key: key for key in ("temperature", "max_tokens") if getattr(self, key) is not None}
        taken |= {"response_format": "structured_output"} if self.structured_output else {}
        for key in further:
            if key.lower().replace("-", "_") in _ADDRESS_OR_KEY:
                reason = f"the address comes only from {ADDRESS}, and the key from {KEY}"
                raise KeyProblem("request", f"cannot hold {key}: {reason}")
            if key in taken:
                raise KeyProblem("request", f"cannot hold {key}, which the policy's {taken[key]} sets")
        if further.get("stream"):
            raise KeyProblem("request", "cannot ask for a stream: a reply is read only when it is whole")
        try:
            json.dumps(further, allow_nan=False, sort_keys=True)
        except (TypeError, ValueError) as error:
            raise KeyProblem("request", f"must hold only what JSON can: {error}") from None
        return self

    def may_answer(self, name: str) -> bool:
        return name in self.also_decides or has_method(self, name)

    def further_decision(self, ask: Ask, main: str) -> Decision:
        """What a rule asks for, beside the firm's `main` decision."""
        others = tuple(in_words(name) for name in (main, *self.also_decides) if name != ask.name)
        return Decision(in_words(ask.name), *ask.bounds, others=others)

    def _opening(self, role: str, told: Briefing, decision: Decision, season: int, seat: Seat) -> Messages:
        text = template(self.prompt).render(
            role=role,
            instructions=told.instructions,
            history=told.history,
            table=as_table(told.history),
            season=season,
            seasons=seat.seasons,
            request=decision.request(self.structured_output),
        )
        return [{"role": "user", "content": text}]

    def _request_keys(self, decision: Decision) -> dict[str, Any]:
        """A key that is not set is left out, so that it changes no key in the store."""
        optional = {
            "temperature": self.temperature,
            "max_tokens": self.max_tokens,
            "response_format": decision.response_format if self.structured_output else None,
        }
        given = {key: value for key, value in optional.items() if value is not None}
        return {"model": self.model} | given | (self.request or {})

    def _call(self, chats: list[Chat], sizes: dict[int, PromptSize], seen: Any, attempt: int) -> None:
        """Has the server's reply in each chat stored. `sizes` has each subject's earlier prompt."""
        seat, by_key = seat_of(seen.memory), {chat.key: chat for chat in chats}
        store, calls = seat.calls.store(Path(self.store)), seat.calls

        def keep(key: str, reply: Reply, details: dict[str, Any]) -> None:
            chat = by_key[key]
            sign = PromptSize.of(chat.messages, reply.prompt_tokens).sign_of_a_cut(sizes.get(chat.subject))
            if sign and self.check_prompt_tokens:
                raise PolicyError(
                    f"the server seems to have cut the prompt, whose start holds the rules: {sign}. Give it "
                    "a longer context (in Ollama, OLLAMA_CONTEXT_LENGTH), or shorten the prompt. If its "
                    "counts leave out cached tokens, set check_prompt_tokens = false"
                )
            where = {"seed": calls.seed, "seat": seat.name, "replication": seat.replication(chat.subject)}
            when = {"season": seen.season, "attempt": attempt}
            store.add(key, reply, where | when | details | {"request": chat.request})

        calls.check(len(chats))
        with connect(self.timeout) as client:
            store.check_writable()
            calls.spend(len(chats), store)
            requests = {key: chat.request for key, chat in by_key.items()}
            call_all(client, requests, self.concurrency, self.retries, calls.spend_on_retry, keep)

    def _fetch(self, chats: list[Chat], decision: Decision, seen: Any, attempt: int) -> Store:
        """The store, once it has a reply in each chat. The server is asked only for those that it lacks."""
        calls = seat_of(seen.memory).calls
        store, sizes = calls.store(Path(self.store)), seen.memory.setdefault((self.model, decision.name), {})
        unanswered = [chat for chat in chats if not chat.is_answered(store)]
        if attempt == 1:
            calls.replayed += len(chats) - len(unanswered)
        if unanswered:
            self._call(unanswered, sizes, seen, attempt)
        for chat in chats if attempt == 1 else ():
            size = PromptSize.of(chat.messages, store.replies[chat.key].prompt_tokens)
            if chat.subject not in sizes or not size.is_like(sizes[chat.subject]):
                sizes[chat.subject] = size
        return store

    def ask(
        self, role: str, briefings: Sequence[Briefing], decision: Decision, seen: Any
    ) -> tuple[Array, Array]:
        """Each subject's decision and the attempts that it took, each (size,). `seen` is the firm's view."""
        seat, keys = seat_of(seen.memory), self._request_keys(decision)
        draws = seen.rng.integers(2**63, size=seen.size).tolist()
        chats = [
            Chat(k, draws[k], self._opening(role, told, decision, seen.season, seat), keys)
            for k, told in enumerate(_with_choices(briefings, decision, seen))
        ]
        question = decision.request(self.structured_output)
        values, attempts = np.full((2, seen.size), np.nan)
        last = ""  # the last reply that was unusable, and why
        for attempt in range(1, self.attempts + 1):
            try:
                store, still_open = self._fetch(chats, decision, seen, attempt), []
            except PolicyError as error:
                if not last:
                    raise
                raise PolicyError(f"{error}. It was asking again because a reply, {last}") from None
            for chat in chats:
                reply, sequel = store.replies[chat.key], chat.stored_sequel(store)
                try:
                    values[chat.subject], attempts[chat.subject] = _read(reply, decision, sequel), attempt
                except Unusable as reason:
                    quoted = (reply.refusal or reply.text)[-200:]
                    last = f"in replication {seat.replication(chat.subject)}, {reason}: {quoted!r}"
                    still_open.append(sequel or chat.continued(reply, f"Your reply {reason}. {question}"))
            if not (chats := still_open):
                seen.memory["choices"][1][decision.name] = values
                return values, attempts
        raise PolicyError(
            f"there is no usable {decision.name} for {len(chats):,} of {seen.size:,} subjects after "
            f"attempts = {self.attempts}. The last reply, {last}. All replies are in "
            f"{self.store}. Raise attempts to resume, or change max_tokens, structured_output or the prompt"
        )


def _read(reply: Reply, decision: Decision, sequel: Chat | None) -> float:
    if reply.refusal:
        raise Unusable("was a refusal")
    value = decision.read(reply.text, reply.finish_reason, reply.is_strict)
    if sequel:
        raise Unusable("was asked for again in the run that stored it")
    return value


def _with_choices(briefings: Sequence[Briefing], decision: Decision, seen: Any) -> list[Briefing]:
    """Each call stands alone, so a model is reminded of what it has already decided this season."""
    if seen.memory.get("choices", (None,))[0] != seen.season:
        seen.memory["choices"] = seen.season, {}
    choices, reminded = seen.memory["choices"][1], []
    choices.pop(decision.name, None)
    for k, (instructions, history) in enumerate(briefings):
        said = [f"This season you have set your {name} at {its[k]:.12g}." for name, its in choices.items()]
        reminded.append(Briefing([*instructions, *said], history))
    return reminded
