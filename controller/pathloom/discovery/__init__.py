"""Learn an OSPF network's topology by SNMP, from any one of its routers."""
