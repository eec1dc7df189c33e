package io.pgbraid.executor.node;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;

/** A read of one node. Its SQL casts every parameter, as in {@code $1::integer}. */
public record NodeScan(NodeId node, NodeQuery query, Delivery delivery) {}
