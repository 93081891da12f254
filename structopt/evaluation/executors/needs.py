"""What one run needs of a Ray node, and whether a cluster has such a node."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from structopt.errors import RunError
from structopt.options.declared import Options

Resources = Mapping[str, float]  # under Ray's names


class Needs(NamedTuple):
    cores: int = 1
    gpus: float = 0
    memory: int = 0  # bytes

    @classmethod
    def of(cls, options: Options) -> Self:
        return cls(
            options.cores_per_run or 1, options.gpus_per_run or 0, options.memory_per_run or 0
        )

    def __str__(self) -> str:
        parts = [f"{self.cores} core{'s' * (self.cores != 1)}"]
        parts += [f"{self.gpus:g} GPU{'s' * (self.gpus != 1)}"] * bool(self.gpus)
        parts += [f"{self.memory / 1e9:.3g} GB"] * bool(self.memory)
        return ", ".join(parts)

    def as_ray_options(self) -> dict[str, Any]:
        reserved = {"num_gpus": self.gpus or None, "memory": self.memory or None}
        return {"num_cpus": self.cores, **reserved, "scheduling_strategy": "SPREAD"}

    def runs_on(self, node: Resources) -> int:
        """How many runs the node can hold at once."""
        shares = [has / need for has, need in zip(_offer(node), self, strict=True) if need]
        return int(min(shares) + 1e-9)

    def unmet(self, nodes: list[Resources]) -> str:
        offers = "; ".join(dict.fromkeys(str(_offer(node)) for node in nodes))
        return f"no Ray node has what one run needs ({self}). The nodes have: {offers}"

    def check(self, ray: Any) -> None:
        nodes = live_nodes(ray) + _nodes_to_order()
        if not any(map(self.runs_on, nodes)):
            raise RunError(
                f"{self.unmet(nodes)}. Lower cores_per_run, gpus_per_run or memory_per_run, "
                "or add such a node"
            )


ONE_CORE = Needs()


def live_nodes(ray: Any) -> list[Resources]:
    return [node["Resources"] for node in ray.nodes() if node["Alive"]]


def _nodes_to_order() -> list[Resources]:
    """Return the kinds of node that an autoscaler may add. Ray has no public way to ask."""
    try:
        from ray._private.state import state

        groups = state.get_cluster_config().node_group_configs
    except Exception:  # there is no autoscaler, or this is a Ray client
        return []
    # A kind's memory is often unknown until one has started.
    return [{"memory": float("inf"), **group.resources} for group in groups if group.max_count]


def _offer(node: Resources) -> Needs:
    return Needs(int(node.get("CPU", 0)), node.get("GPU", 0), int(min(node.get("memory", 0), 1e18)))
