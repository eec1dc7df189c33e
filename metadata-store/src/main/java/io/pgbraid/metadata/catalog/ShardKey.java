package io.pgbraid.metadata.catalog;

import java.util.UUID;

/** The value of a shard key, in the form that decides its shard. */
public sealed interface ShardKey {
    ShardKey NULL = new Null();

    /** SQL NULL. */
    record Null() implements ShardKey {}

    /** A smallint, integer or bigint; or a date or time, as the number that PostgreSQL stores. */
    record Whole(long value) implements ShardKey {}

    /** A text or varchar, or a char without its padding. */
    record Text(String value) implements ShardKey {}

    /** A uuid. */
    record Uuid(UUID value) implements ShardKey {}
}
