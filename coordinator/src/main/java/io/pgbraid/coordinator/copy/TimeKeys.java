package io.pgbraid.coordinator.copy;

import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.Optional;

/** Has the home node read the dates and times that are not in the ISO form, under the session's settings. */
final class TimeKeys {
    private final MetadataStore store;
    private final TaskContext context;

    TimeKeys(MetadataStore store, TaskContext context) {
        this.store = store;
        this.context = context;
    }

    /** Empty if the text is no such value. */
    Optional<ShardKey> read(String text, Placement.Sharded table) {
        try {
            return table.keyOfText(store.query(
                            context.scope().catalog().home(),
                            "SELECT pgbraid.iso_text(?, ?, ?, ?, ?)",
                            text,
                            table.keyType().sqlName(),
                            context.setting("DateStyle").orElseThrow(),
                            context.setting("TimeZone").orElseThrow(),
                            context.setting("timezone_abbreviations").orElseThrow())
                    .get(0)[0]);
        } catch (PgException failure) {
            if (failure.sqlState().startsWith("22")) {
                return Optional.empty();
            }
            throw failure;
        }
    }
}
