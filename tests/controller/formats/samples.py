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

GML = """\
Creator "someone"
graph [
  # a comment
  label "Alps &amp; lakes"
  node [ id 0 label "Zürich" edge 1 graphics [ x 1.5 y 2 ] ]
  node [ id 1 label "Genève, Œst" ]
  edge [ source 0 target 1 id "e0" LinkSpeedRaw 1e+10 delay 2.5 ]
  edge [
    source 0
    target 1
    delay 4
    risks "lake" risks "the pass"
  ]
]
"""

JSON = """\
{"directed": false,
 "graph": {"demands": [{"source": 0, "target": 1, "bandwidth": "5M"}]},
 "nodes": [{"id": 0, "name": "Zürich", "edge": true},
           {"id": 1, "name": "Genève, Œst", "interfaces": [{"name": "e", "address": "10.0.0.1/30"}]}],
 "links": [{"source": 0, "target": 1, "capacity": 1e6, "delay": 2.5, "colours": ["red"]},
           {"source": 1, "target": 0, "capacity": null, "delay": 4, "subscription": "150%"}]}
"""

SNDLIB = """\
?SNDlib native format; type: network; version: 1.0
META (
  origin = a survey (of sorts)
  unit = MBITPERSEC
)
NODES (
  Zürich ( 400.0 20.0 )
# a comment
  Genève ( 30.0 10.0 )
)
LINKS (
  L1 ( Zürich Genève ) 2.50 0.00 0.00 0.00 ( )  # another
  L2 ( Zürich Genève ) 0.00 0.00 0.00 9.00 ( 155.00 156.00 )
)
DEMANDS (
  D1 ( Genève Zürich ) 1 0.25 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 )
  )
)
"""

SNDLIB_XML = """\
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="pixel">
   <node id="Zürich"><coordinates><x>40</x><y>20</y></coordinates></node>
   <node id="Genève"><coordinates><x>30</x><y>10</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1"><source>Zürich</source><target>Genève</target>
    <preInstalledModule><capacity>2.5</capacity></preInstalledModule></link>
   <link id="L2"><source>Zürich</source><target>Genève</target>
    <additionalModules><addModule><capacity>155</capacity></addModule></additionalModules></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>Genève</source><target>Zürich</target><demandValue>0.25</demandValue></demand>
 </demands>
</network>
"""

REPETITA = """\
NODES 2
label x y
Zürich 8.5 47.4
Genève, Œst 6.1 46.2

EDGES 2
label src dest weight bw delay
edge_0 0 1 10 2500 1500
edge_1 1 0 20 1000 800
"""

REPETITA_DEMANDS = """\
DEMANDS 1
label src dest bw
demand_0 0 1 350
"""

ROCKETFUEL = """\
Zürich,+CH1 Genève,+CH2 2.5
Genève,+CH2 Zürich,+CH1 3
"""

LINKS = """\
source,target,capacity,delay,risks
Zürich,"Genève, Œst",1500000,2.5,lake
Zürich,New York,,40.25,
"""

SQUARE = """\
Mbit/s,Zürich,"Genève, Œst",New York
Zürich,0,2.5,1200
"Genève, Œst",0.25,,-
"""

LONG = """\
source,target,demand_mbps
Zürich,"Genève, Œst",2.5
Zürich,New York,1200
"Genève, Œst",Zürich,0.25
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
