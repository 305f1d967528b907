#!/usr/bin/python3 -I
"""A k5plug pwqual module. It is not run by hand: map it with module = site:PATH."""
import json, os, sys

if "K5PLUG_PROTOCOL" not in os.environ:
    sys.exit(__doc__)

for line in sys.stdin:
    call = json.loads(line)
    params, reply = call["params"], {"result": None}
    if call["method"] == "plugin.hello":
        name = params["settings"].get("name", [""])[0].lower()
        reply = {"result": {"interface": "pwqual", "major": 1, "methods": ["check"],
                            "settings": ["name"], "idle": "" if name else "no name"}}
    elif name in params["password"].lower():
        reply = {"error": {"type": "refusal",
                           "message": "Password contains the name of the organisation"}}
    print(json.dumps({"id": call["id"], **reply}), flush=True)
