"""What speaks against the stated limits."""

from snl.localize.batches import Batch, Run
from snl.model.network import Network
from snl.proof.premises import Placement


def cautions_of(network: Network, placement: Placement, run: Run, found: Batch) -> list[str]:
    return []
