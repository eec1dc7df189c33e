package io.pgbraid.executor.memory;

import static java.util.Objects.requireNonNull;

import io.pgbraid.executor.data.Batch;
import java.nio.ByteBuffer;
import java.util.Objects;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A hash set of rows in two files. One has the rows. The other has buckets, and a full bucket overflows into the next.
 *
 * <pre>
 * bucket: 16 slots, filled from the front
 * slot:   int32 hash | int32 length of the row, or 0 if the slot is free | int64 position of the row
 * </pre>
 */
final class StoredRowSet implements Resource {
    private static final int SLOT_BYTES = 16;
    private static final int BUCKET_SLOTS = 16;
    private static final int BUCKET_BYTES = BUCKET_SLOTS * SLOT_BYTES;

    /** The buckets that are cleared or copied at a time, and so the fewest that there are. */
    private static final int PAGE_BUCKETS = 256;

    private static final int GROWTH = 4;
    private static final int HASH_SEED = 1;

    private final Workspace workspace;
    private @Nullable SpillFile rows;
    private @Nullable SpillFile index;
    private long buckets;
    private long size;

    StoredRowSet(Workspace workspace) {
        this.workspace = workspace;
    }

    Batch addNew(Batch batch) {
        if (rows == null) {
            rows = new SpillFile(workspace.disk());
        }
        while (size + batch.rows() > buckets * BUCKET_SLOTS / 4 * 3) {
            grow();
        }
        int[] hashes = batch.hashes(HASH_SEED);
        return batch.filter(row -> add(batch, row, hashes[row]));
    }

    private boolean add(Batch batch, int row, int hash) {
        SpillFile stored = requireNonNull(rows);
        long free = locate(
                hash, slot -> batch.isSame(row, batch.deserialize(stored.read(slot.getLong(8), slot.getInt(4))), 0));
        if (free >= 0) {
            ByteBuffer bytes = batch.slice(row, row + 1).serialize();
            ByteBuffer slot = ByteBuffer.allocate(SLOT_BYTES).putInt(hash).putInt(bytes.limit());
            requireNonNull(index)
                    .overwrite(free, slot.putLong(stored.append(bytes)).flip());
            workspace.meter().addSpilled(bytes.limit());
            size++;
        }
        return free >= 0;
    }

    /** The position of the free slot for a hash, or -1 if a slot with that hash passes the test. */
    private long locate(int hash, Predicate<ByteBuffer> isMatch) {
        for (long bucket = Integer.toUnsignedLong(hash) % buckets; ; bucket = (bucket + 1) % buckets) {
            ByteBuffer slots = requireNonNull(index).read(bucket * BUCKET_BYTES, BUCKET_BYTES);
            for (int at = 0; at < BUCKET_BYTES; at += SLOT_BYTES) {
                if (isFree(slots, at)) {
                    return bucket * BUCKET_BYTES + at;
                }
                if (slots.getInt(at) == hash && isMatch.test(slots.slice(at, SLOT_BYTES))) {
                    return -1;
                }
            }
        }
    }

    private static boolean isFree(ByteBuffer slots, int at) {
        return slots.getInt(at + Integer.BYTES) == 0;
    }

    private void grow() {
        SpillFile larger = new SpillFile(workspace.disk());
        long oldBuckets = buckets;
        try (SpillFile old = index) {
            index = larger;
            buckets = Math.max(PAGE_BUCKETS, GROWTH * buckets);
            ByteBuffer empty = ByteBuffer.allocate(PAGE_BUCKETS * BUCKET_BYTES);
            for (long bucket = 0; bucket < buckets; bucket += PAGE_BUCKETS) {
                larger.append(empty);
            }
            workspace.meter().addSpilled(buckets * BUCKET_BYTES);
            for (long bucket = 0; bucket < oldBuckets; bucket += PAGE_BUCKETS) {
                ByteBuffer slots = requireNonNull(old).read(bucket * BUCKET_BYTES, empty.limit());
                for (int at = 0; at < slots.limit(); at += SLOT_BYTES) {
                    if (!isFree(slots, at)) {
                        larger.overwrite(locate(slots.getInt(at), slot -> false), slots.slice(at, SLOT_BYTES));
                    }
                }
            }
        }
    }

    @Override
    public void close() {
        Stream.of(rows, index).filter(Objects::nonNull).forEach(SpillFile::close);
    }
}
