package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.catalog.Catalog;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * What a rollback restores.
 *
 * @param lasting the settings that a commit would keep
 * @param effective those in force, SET LOCAL included
 * @param ownCatalog the catalog with this transaction's schema changes, if it made any
 */
public record SessionState(
        Settings lasting, Settings effective, @Nullable Catalog ownCatalog) {
    static SessionState of(Settings settings) {
        return new SessionState(settings, settings, null);
    }

    SessionState changing(UnaryOperator<Settings> change, boolean local) {
        return new SessionState(local ? lasting : change.apply(lasting), change.apply(effective), ownCatalog);
    }

    SessionState withCatalog(Catalog catalog) {
        return new SessionState(lasting, effective, catalog);
    }

    /** Whether no other transaction can commit a change of the catalog before this one ends. */
    public boolean excludesOtherChanges() {
        return ownCatalog != null && ownCatalog.excludesOthers();
    }
}
