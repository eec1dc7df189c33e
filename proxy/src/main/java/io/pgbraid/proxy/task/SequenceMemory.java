package io.pgbraid.proxy.task;

import java.util.HashMap;
import java.util.Map;
import java.util.OptionalLong;

/** The values that a session last drew from sequences. Pooled node connections cannot remember them. */
public final class SequenceMemory {
    private final Map<Long, Long> current = new HashMap<>();
    private OptionalLong last = OptionalLong.empty();

    public synchronized void drew(long sequenceOid, long value) {
        current.put(sequenceOid, value);
        last = OptionalLong.of(value);
    }

    public synchronized OptionalLong current(long sequenceOid) {
        Long value = current.get(sequenceOid);
        return value == null ? OptionalLong.empty() : OptionalLong.of(value);
    }

    public synchronized OptionalLong last() {
        return last;
    }

    public synchronized void forget() {
        current.clear();
        last = OptionalLong.empty();
    }
}
