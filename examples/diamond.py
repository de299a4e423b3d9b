"""Two ways from s1 to s4, one wide and one quick. Try `pathloom lab up examples/diamond.py`."""

from mininet.topo import Topo


class Diamond(Topo):
    def build(self):
        s1, s2, s3, s4 = (self.addSwitch(f"s{number}") for number in range(1, 5))
        self.addLink(self.addHost("h1"), s1)
        self.addLink(self.addHost("h4"), s4)
        self.addLink(s1, s2, bw=10, delay="20ms")
        self.addLink(s2, s4, bw=10, delay="20ms")
        self.addLink(s1, s3, bw=2, delay="2ms")
        self.addLink(s3, s4, bw=2, delay="2ms")
