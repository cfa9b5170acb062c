"""One state of a network, of which a model may hold many."""

from powermodel.data.network import Network
from powermodel.data.options import Options
from powermodel.data.policy import Policy
from powermodel.data.wind import Wind


class Snapshot:
    """The data of one period or outage. Its `name`, which no other in the model has, is its blocks' scope."""

    def __init__(self, network: Network, wind: Wind, options: Options, name: str = "") -> None:
        self.network, self.wind, self.options, self.name = network, wind, options, name
        self.policy = Policy(network, wind, options)
