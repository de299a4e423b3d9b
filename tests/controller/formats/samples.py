"""One small, clean file of each format, with names that test the encodings."""

from pathloom.formats.toml import FilePath, Loss, Milliseconds, Rate, Seconds, Settings

NATIVE = """\
<?xml version="1.0" encoding="UTF-8"?>
<topology version="1" name="Alps">
  <router name="Zürich" edge="true" router-id="10.255.0.1" latitude="47.37" longitude="8.54">
    <interface name="eth0" address="10.0.0.1/30" capacity="10G"/>
    <stub prefix="10.1.0.0/30"/>
  </router>
  <router name="Genève, Œst"/>
  <link id="lake" source="Zürich" target="Genève, Œst" both-ways="true" capacity="1.5M" delay="2.5s"
        jitter="3" loss="1%" cost="7" area="1" segment="lan" source-interface="eth0"
        source-address="10.0.0.1" target-address="10.0.0.2">
    <colour name="red"/>
  </link>
  <demand source="Zürich" target="Genève, Œst" bandwidth="250 kbps"/>
</topology>
"""

GRAPHML = """\
<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="l" for="node" attr.name="label" attr.type="string"/>
  <key id="e" for="node" attr.name="edge" attr.type="boolean"><default>false</default></key>
  <key id="c" for="edge" attr.name="capacity" attr.type="double"><default>1e6</default></key>
  <key id="d" for="edge" attr.name="delay" attr.type="double"/>
  <graph edgedefault="undirected">
    <node id="0"><data key="l">Zürich</data><data key="e">True</data></node>
    <node id="1"><data key="l">Genève, Œst</data></node>
    <edge source="0" target="1"><data key="d">2.5</data></edge>
    <edge source="1" target="0" directed="true"><data key="c">2500000.0</data><data key="d">4</data></edge>
  </graph>
</graphml>
"""

TRACE = """\
time,duration,source,target,bandwidth,max_delay
3.2e-05,96,Zürich,"Genève, Œst",275230,2239.69
1.125,0.5,"Genève, Œst",Zürich,1.5M,
1200,63,Zürich,New York,1000000,20
"""

TOML = """\
version = 1
name = "Genève, Œst"  # a comment, with [brackets] and a "quote
interval = "1.5min"

[api]
socket = "run/api.sock"
port = 7472

[[link]]
rate = "1.5M"
delay = 2.5

[[link]]
rate = 250_000
loss = "1%"
colours = [
  "red",
  "blue",
]
"""


class Api(Settings):
    socket: FilePath | None = None
    port: int = 1


class Weights(Settings):
    rate: Rate
    delay: Milliseconds = 0
    loss: Loss = 0
    colours: tuple[str, ...] = ()


class Config(Settings):
    name: str = ""
    interval: Seconds = 30
    api: Api = Api()
    link: tuple[Weights, ...] = ()
