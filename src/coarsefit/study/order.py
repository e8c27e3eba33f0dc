"""All that a job is told, as it is written in JSON. Nothing that is edited afterwards can change it."""

from typing import Any, NotRequired, TypedDict


class StepOrder(TypedDict):
    function: str
    arguments: dict[str, Any]
    reads: list[str]
    moments: dict[str, str]  # the digest that each must state
    digest: str
    outputs: list[str]
    receipt: str | None


class BatchOrder(TypedDict):
    seeds: list[dict[str, Any]]  # the fields of each `Seed`
    runs: dict[str, dict[str, Any]]  # by point: the settings, and the kernels or the user's simulator
    marker: str
    device: str
    conda: bool
    scratch: str | None  # a folder for trajectory files that are not kept
    need: tuple[float, ...] | None  # the fields of a `Need`


class Order(TypedDict):
    stage: str  # its module in `jobs`
    sources: dict[str, str]  # the checksum of each of the library's files that its digest covers
    inputs: list[str]
    due: bool
    step: NotRequired[StepOrder]
    batch: NotRequired[BatchOrder]


REDUCING_STAGES = ("fused", "reduce")
