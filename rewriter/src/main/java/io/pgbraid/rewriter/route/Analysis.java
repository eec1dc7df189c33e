package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.ChangedSettings;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.key.KnownSettings;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.overlay.Overlaying;
import java.util.List;
import java.util.OptionalInt;
import java.util.Set;

/** What holds for every statement of one fingerprint and scope. Immutable and shared. */
public interface Analysis {
    /** What a session must know of the statement besides its route. See {@link Effect#concerningSession}. */
    Set<Effect> sessionEffects();

    /** With {@link Effect#CHANGES_SETTINGS}: binds the names given to set_config. Throws if one cannot be told. */
    ChangedSettings settings(SqlText statement, List<Parameter> parameters);

    /** The relations that the statement can reach, views expanded, by their OIDs on the home node. */
    Set<Long> relations();

    /** Whether it may depend on a relation besides those, such as one that the catalog does not have yet. */
    boolean mayReachUnlisted();

    /** The functions in C that the statement can reach, other than through operators. */
    Set<Routine> compiledCalls();

    /** With {@link Effect#DRAWS_SEQUENCES}: the OIDs of those sequences, or an empty set if it may be any. */
    Set<Long> sequences(SqlText statement);

    /** LOCK, SHOW and a few others take none, and so leave a transaction's snapshot to a later statement. */
    boolean takesSnapshot();

    /** Whether it is an INSERT, UPDATE, MERGE or COPY, which puts the values that it draws into rows. */
    boolean storesValues();

    /** Whether it is a plain read that its keys route, so that the planner can run it for any keys. */
    boolean canBePlanned();

    /** How it must be edited to read the system catalogs as a client may see them. */
    Overlaying overlaying();

    /** Binds the keys. Runs on the event loop for every execution, so it parses nothing. */
    Route route(SqlText statement, List<Parameter> parameters);

    /**
     * The analysis by which this execution is relayed, if that takes the session's settings or its role's policies, and
     * otherwise this one. The statement must start before those can change.
     */
    Analysis inSession(SqlText statement, List<Parameter> parameters, KnownSettings known);

    /**
     * For {@code WHERE tenant_id = $1}, this is 1: the number of a parameter whose value alone names the node, so that the
     * statement is relayed whatever that value is.
     */
    OptionalInt soleKeyParameter(SqlText statement);

    /** Binds the keys too. */
    Region region(SqlText statement, List<Parameter> parameters);
}
