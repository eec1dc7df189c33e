package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.Policy;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.key.KeyChoice;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Stream;

/**
 * Whose policies filter the tables at one place in a statement, and for what. With {@code row_security} off, a table
 * that they would filter fails the statement on any node, so that setting changes no route.
 *
 * @param commands a table here is filtered by the policies for one of these; none if that is not certain
 */
record RowSecurity(String role, Set<Policy.Command> commands) {

    static RowSecurity reading(String role) {
        return new RowSecurity(role, Set.of(Policy.Command.SELECT));
    }

    /** For the table that a write names. The policies for MERGE and INSERT reject rows, and do not hide them. */
    RowSecurity forTargetOf(Statement.Write write) {
        return new RowSecurity(
                role,
                write instanceof Statement.Update
                        ? Set.of(Policy.Command.UPDATE)
                        : write instanceof Statement.Delete ? Set.of(Policy.Command.DELETE) : Set.of());
    }

    /**
     * A view with security_invoker has the current role's policies, even below a view without. A view that is written
     * passes the command on to one of its tables, and reads the others.
     */
    RowSecurity inside(Relation view, Scope scope) {
        Set<Policy.Command> possible = new HashSet<>(commands);
        if (!commands.isEmpty()) {
            possible.add(Policy.Command.SELECT);
        }
        return new RowSecurity(view.view().orElseThrow().securityInvoker() ? scope.role() : view.owner(), possible);
    }

    /** Whether the role certainly gets the table's policies. */
    boolean filters(Relation table, Scope scope) {
        Set<String> rights = scope.policyRoles().get(role);
        return table.rowSecurity()
                && !commands.isEmpty()
                && rights != null
                && (table.forcesRowSecurity() || !rights.contains(table.owner()));
    }

    /**
     * The only keys whose rows a table shows that this {@link #filters}; empty if there may be any.
     *
     * @param keysOf the same for one USING expression
     */
    Optional<List<KeyChoice>> visibleKeys(
            Relation table, Scope scope, Function<String, Optional<List<KeyChoice>>> keysOf) {
        Set<String> rights = scope.policyRoles().getOrDefault(role, Set.of());
        return union(commands.stream()
                .map(command -> passing(
                        table.policies().stream()
                                .filter(policy -> policy.command() == command || policy.command() == Policy.Command.ALL)
                                .filter(policy ->
                                        policy.roles().isEmpty() || !Collections.disjoint(policy.roles(), rights))
                                .toList(),
                        keysOf)));
    }

    /** A row must pass one permissive policy and all restrictive ones. */
    private static Optional<List<KeyChoice>> passing(
            List<Policy> policies, Function<String, Optional<List<KeyChoice>>> keysOf) {
        Function<Boolean, Stream<Optional<List<KeyChoice>>>> whosePermissiveIs = permissive -> policies.stream()
                .filter(policy -> policy.permissive() == permissive)
                .flatMap(policy -> policy.using().stream())
                .map(keysOf);
        return Stream.concat(Stream.of(union(whosePermissiveIs.apply(true))), whosePermissiveIs.apply(false))
                .flatMap(Optional::stream)
                .reduce(KeyColumn::narrower);
    }

    private static Optional<List<KeyChoice>> union(Stream<Optional<List<KeyChoice>>> alternatives) {
        List<Optional<List<KeyChoice>>> all = alternatives.toList();
        return all.contains(Optional.<List<KeyChoice>>empty())
                ? Optional.empty()
                : Optional.of(all.stream()
                        .flatMap(keys -> keys.orElseThrow().stream())
                        .distinct()
                        .toList());
    }
}
