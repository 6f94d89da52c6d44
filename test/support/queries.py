"""Prints a dashboard's queries as rules, once it and the alerts are seen to use only real metrics."""
import json
import re
import sys

dashboard, alerts, metrics = (open(name, encoding="utf-8").read() for name in sys.argv[1:])
unknown = set(re.findall(r"mai_\w+", dashboard + alerts)) - set(re.findall(r"^mai_\w+", metrics, re.M))
assert not unknown, unknown
queries = [target["expr"].replace("$__rate_interval", "1m")
           for panel in json.loads(dashboard)["panels"] for target in panel["targets"]]
assert queries
rules = [{"record": f"query{number}", "expr": query} for number, query in enumerate(queries)]
json.dump({"groups": [{"name": "dashboard", "rules": rules}]}, sys.stdout)
