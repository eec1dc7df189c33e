package io.pgbraid.rewriter.overlay;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.write.Edits;

/** What the overlay does to the statements of one fingerprint. */
public sealed interface Overlaying {
    Overlaying NONE = new None();

    static Overlaying of(SqlText text, Scope scope, Effects effects) {
        boolean mayBeSplit = !effects.relations().stream().allMatch(Relation::isUnsharded);
        return OverlayRewriter.rewrite(text, scope, SystemCatalogs.OVERLAY, mayBeSplit);
    }

    /** The statement reads no overlaid catalog, or only stores a definition that does. */
    record None() implements Overlaying {}

    /**
     * The edited statement has the parameters, result columns and route of the client's.
     *
     * @param readsLiterals whether the edits depend on a value, as in GROUP BY 1, and so hold for this text alone
     * @param essential whether the statement is wrong without them, so that no setting turns them off
     */
    record Edited(Edits edits, boolean readsLiterals, boolean essential) implements Overlaying {
        public Edited(Edits edits, boolean readsLiterals) {
            this(edits, readsLiterals, false);
        }
    }

    /** The statement may read an overlaid catalog, but cannot be edited safely. It runs as it is. */
    record Unreadable() implements Overlaying {
        public PgException warning() {
            return new PgException(
                            SqlState.FEATURE_NOT_SUPPORTED,
                            "pgbraid cannot rewrite this statement, so the system catalogs show its own objects too")
                    .withHint("Word the statement differently.")
                    .withSeverity("WARNING");
        }
    }
}
