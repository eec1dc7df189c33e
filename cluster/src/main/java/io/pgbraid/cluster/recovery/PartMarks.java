package io.pgbraid.cluster.recovery;

import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.catalog.Region.Area;
import java.util.StringJoiner;

/**
 * The marks by which a prepared part says what it wrote, and a statement what it waits for, each as an array literal.
 * The two share a mark if their regions meet. A part outlives its proxy, so the numbers are a stored format.
 */
public final class PartMarks {
    static final String SCHEMA = "-1";
    private static final String UNSHARDED = "-2";

    /** Borne by a part that wrote to shards which it does not name. */
    private static final String UNNAMED_SHARDS = "-3";

    /** Borne by a part that wrote to any shard, named or not. */
    private static final String SOME_SHARD = "-4";

    private static final String REFERENCE = "-5";

    /** Borne, with a mark for each relation, by a change of the schema that concerns only those. Nobody waits for these. */
    static final long CONFINED = -6;

    private PartMarks() {}

    static long ofRelation(long oid) {
        return -(1L << 40) - oid;
    }

    public static String borneBy(Region written) {
        return borne(written).toString();
    }

    /** The same with the mark of its proxy, by which others can settle the part early if that proxy freezes. */
    public static String borneBy(Region written, String proxy) {
        return borne(written).add(ofProxy(proxy)).toString();
    }

    /** It lies far below the other marks. */
    static String ofProxy(String proxy) {
        return Long.toString((Long.parseUnsignedLong(proxy, 16) >>> 2) | Long.MIN_VALUE);
    }

    private static StringJoiner borne(Region written) {
        StringJoiner marks = named(written);
        if (written.has(Area.SCHEMA)) {
            marks.add(SCHEMA);
        }
        if (written.has(Area.ANY_SHARD)) {
            marks.add(UNNAMED_SHARDS);
        }
        if (written.hasShards()) {
            marks.add(SOME_SHARD);
        }
        if (written.has(Area.REFERENCE_WRITTEN)) {
            marks.add(REFERENCE);
        }
        if (written.has(Area.CONFINED) && !written.has(Area.ANY_DEFINITION)) {
            marks.add(Long.toString(CONFINED));
            written.relations().forEach(oid -> marks.add(Long.toString(ofRelation(oid))));
        }
        return marks;
    }

    public static String awaitedBy(Region used) {
        StringJoiner marks = named(used).add(SCHEMA);
        if (used.has(Area.REFERENCE_READ)) {
            marks.add(REFERENCE);
        }
        if (used.has(Area.ANY_SHARD)) {
            marks.add(SOME_SHARD);
        } else if (!used.shards().isEmpty()) {
            marks.add(UNNAMED_SHARDS);
        }
        return marks.toString();
    }

    private static StringJoiner named(Region region) {
        StringJoiner marks = new StringJoiner(",", "{", "}");
        for (Region.Shard shard : region.shards()) {
            marks.add(Long.toString(((shard.map() + 1L) << Integer.SIZE) + shard.number()));
        }
        return region.has(Area.UNSHARDED) ? marks.add(UNSHARDED) : marks;
    }
}
