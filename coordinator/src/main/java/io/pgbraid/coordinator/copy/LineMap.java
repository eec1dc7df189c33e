package io.pgbraid.coordinator.copy;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.OptionalLong;

/**
 * Turns a node's line numbers back into the user's. It takes about a byte for each row, and forgets the oldest once it
 * covers more rows than buffers between here and the node can hold.
 */
final class LineMap {
    private static final int BLOCK_BYTES = 16 * 1024;
    private static final int MAX_BLOCKS = 256;
    private static final int MAX_ENTRY_BYTES = 20;

    /**
     * Each entry is the step in the user's lines, doubled, plus one if the step in the node's lines follows because it
     * is not 1. Numbers take seven bits to a byte.
     */
    private record Block(long nodeLine, long userLine, ByteBuffer entries) {}

    private final Deque<Block> blocks = new ArrayDeque<>();
    private long nodeLine;
    private long userLine;

    void add(Row row) {
        if (blocks.isEmpty() || blocks.getLast().entries().remaining() < MAX_ENTRY_BYTES) {
            ByteBuffer entries = blocks.size() == MAX_BLOCKS
                    ? blocks.removeFirst().entries().clear()
                    : ByteBuffer.allocate(BLOCK_BYTES);
            blocks.addLast(new Block(nodeLine, userLine, entries));
        }
        int nodeStep = nodeLine == 0 ? row.linesIfFirst() : row.lines();
        ByteBuffer entries = blocks.getLast().entries();
        put(entries, (row.line() - userLine) * 2 + (nodeStep == 1 ? 0 : 1));
        if (nodeStep != 1) {
            put(entries, nodeStep);
        }
        nodeLine += nodeStep;
        userLine = row.line();
    }

    /** Empty if the line is forgotten. */
    OptionalLong userLine(long wanted) {
        for (Block block : blocks) {
            if (wanted <= block.nodeLine()) {
                break;
            }
            long node = block.nodeLine();
            long user = block.userLine();
            for (ByteBuffer entries = block.entries().duplicate().flip(); entries.hasRemaining(); ) {
                long entry = take(entries);
                user += entry / 2;
                node += entry % 2 == 0 ? 1 : take(entries);
                if (node >= wanted) {
                    return OptionalLong.of(user - (node - wanted));
                }
            }
        }
        return OptionalLong.empty();
    }

    private static void put(ByteBuffer entries, long number) {
        long rest = number;
        for (; rest > Byte.MAX_VALUE; rest >>>= 7) {
            entries.put((byte) (rest | 0x80));
        }
        entries.put((byte) rest);
    }

    private static long take(ByteBuffer entries) {
        byte part = entries.get();
        return part >= 0 ? part : part & 0x7F | take(entries) << 7;
    }
}
