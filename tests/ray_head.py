"""A Ray cluster on loopback, which lasts until its standard input closes. It prints its address."""

import sys

import ray
from ray._private.node import Node

# Even with the dashboard and usage statistics off, Ray's API server asks cloud metadata addresses
# where it runs.
assert hasattr(Node, "start_api_server")
Node.start_api_server = lambda *arguments, **keywords: None

context = ray.init(
    address="local",
    num_cpus=2,
    num_gpus=0,
    resources={"TPU": 0},  # looking for one would ask a metadata address too
    include_dashboard=False,
    object_store_memory=100 * 2**20,
    log_to_driver=False,
    _node_ip_address="127.0.0.1",
    _temp_dir=sys.argv[1],
)
print(context.address_info["gcs_address"], flush=True)
sys.stdin.read()
ray.shutdown()
