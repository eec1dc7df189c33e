package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Trigger;
import java.util.List;
import java.util.Set;

/** One thing that a piece of SQL names, and whose meaning only a catalog and a search path can tell. */
sealed interface Use {
    record Read(List<String> relation) implements Use {}

    /** A locking clause over its rows, beside the {@link Read}. */
    record Lock(List<String> relation, String strength) implements Use {}

    record Write(List<String> relation, Trigger.Event event) implements Use {}

    /** A write that fills all columns with their defaults, except those that it gives. */
    record Fill(List<String> relation, Set<String> givenColumns) implements Use {}

    /** Runs the query of a materialized view. */
    record Refresh(List<String> view) implements Use {}

    /** Drops, alters or indexes a table, which changes the schema unless the table is temporary. */
    record Alter(List<String> table) implements Use {}

    record Call(List<String> routine, boolean hasArguments) implements Use {}

    record Operator(String symbol) implements Use {}

    /** Makes a value of a type, which may call a cast function or the checks of a domain. */
    record Conversion(String type) implements Use {}

    /** {@code t.f}, which means {@code f(t)} unless there is such a column. */
    record Field(String name) implements Use {}

    /** @param sequence the literal that is given to nextval or setval */
    record Draw(String sequence) implements Use {}
}
