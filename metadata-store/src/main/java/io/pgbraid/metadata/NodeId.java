package io.pgbraid.metadata;

/** A node's permanent number. Work on several nodes takes its locks in this order. */
public record NodeId(int value) implements Comparable<NodeId> {
    @Override
    public int compareTo(NodeId other) {
        return Integer.compare(value, other.value);
    }
}
