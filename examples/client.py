"""Book a flow, resize it and give it back: python examples/client.py SOURCE TARGET

It finds the controller as the `pathloom` command does. On the testbed lab, try r5 and r4.
"""

import sys

import pathloom

if len(sys.argv) != 3:
    sys.exit(__doc__)
try:
    with pathloom.Client() as client:
        flow = client.add_flow(sys.argv[1], sys.argv[2], "250k", max_delay="2s", port=6000)
        if not flow.admitted:  # a rejection is an answer, not an exception
            sys.exit(f"rejected: {flow.reason}")
        try:
            print("admitted on", " > ".join(flow.path))
            larger = client.modify_flow(flow.id, "1000G")
            print("resized" if larger.admitted else f"not resized: {larger.reason}")
        finally:
            client.remove_flow(flow.id)
        print("removed")
except pathloom.PathloomError as error:
    sys.exit(str(error))
