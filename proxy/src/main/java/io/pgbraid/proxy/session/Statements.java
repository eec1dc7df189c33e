package io.pgbraid.proxy.session;

import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.budget.Charge;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A session's prepared statements by name. Those of the protocol and those of PREPARE share one set of names. */
final class Statements {
    private static final long MAX_BYTES = 256L << 20;

    private final int limit;
    private final SessionMemory memory;
    private final Map<String, ClientStatement> byName = new HashMap<>();
    private long bytes;

    Statements(int limit, SessionMemory memory) {
        this.memory = memory;
        this.limit = limit;
    }

    @Nullable
    ClientStatement find(String name) {
        return byName.get(name);
    }

    ClientStatement get(String name) {
        ClientStatement statement = byName.get(name);
        if (statement == null) {
            throw new PgException(
                    SqlState.INVALID_SQL_STATEMENT_NAME,
                    name.isEmpty()
                            ? "unnamed prepared statement does not exist"
                            : "prepared statement \"" + name + "\" does not exist");
        }
        return statement;
    }

    /** Only the unnamed statement is replaced silently. */
    void add(String name, ClientStatement statement) {
        if (name.isEmpty()) {
            restore(name, statement);
            return;
        }
        if (byName.containsKey(name)) {
            throw new PgException(
                    SqlState.DUPLICATE_PREPARED_STATEMENT, "prepared statement \"" + name + "\" already exists");
        }
        if (byName.size() - (byName.containsKey("") ? 1 : 0) >= limit
                || bytes + statement.text().text().length() > MAX_BYTES) {
            throw new PgException(SqlState.CONFIGURATION_LIMIT_EXCEEDED, "too many prepared statements in one session")
                    .withHint("Close those that are no longer needed, or raise max_prepared_statements.");
        }
        Charge own = statement.charge() == null ? memory.chargeFor(statement.sql(), statement.text()) : null;
        if (own != null) {
            statement.chargeTo(own);
        }
        statement.markReusable();
        restore(name, statement);
        if (own != null) {
            own.release();
        }
    }

    @Nullable
    ClientStatement remove(String name) {
        ClientStatement removed = byName.remove(name);
        if (removed != null) {
            bytes -= removed.text().text().length();
            Charge charge = removed.charge();
            if (charge != null) {
                charge.release();
            }
        }
        return removed;
    }

    /** Stores a statement with no checks, as one that takes back its removal must. */
    void restore(String name, ClientStatement statement) {
        remove(name);
        byName.put(name, statement);
        bytes += statement.text().text().length();
        Charge charge = statement.charge();
        if (charge != null) {
            charge.hold();
        }
    }

    void removeNamed() {
        List.copyOf(byName.keySet()).stream().filter(name -> !name.isEmpty()).forEach(this::remove);
    }

    void removeAll() {
        removeNamed();
        remove("");
    }
}
