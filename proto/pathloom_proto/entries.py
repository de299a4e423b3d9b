"""The key by which controller and agent both know an entry."""

from pathloom_proto.v1.policy_pb2 import Entry

Key = tuple[str, int | str]


def key(entry: Entry) -> Key:
    """Swap and Pop share one label space, so either replaces the other."""
    match entry.WhichOneof("kind"):
        case "push":
            return "push", entry.push.lsp
        case "swap":
            return "label", entry.swap.in_label
        case "pop":
            return "label", entry.pop.in_label
        case "filter":
            return "filter", entry.filter.id
        case "queues":
            return "queues", entry.queues.interface
        case "neighbour":
            return "neighbour", f"{entry.neighbour.address} on {entry.neighbour.interface}"
        case "protection":
            return "protection", entry.protection.lsp
        case "guard":
            return "guard", entry.guard.in_label
        case "trunk":
            return "trunk", entry.trunk.id
        case "lane":
            return "lane", entry.lane.lsp
    raise ValueError("an entry of a kind that this version does not know")
