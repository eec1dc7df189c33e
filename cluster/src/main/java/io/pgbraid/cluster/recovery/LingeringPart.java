package io.pgbraid.cluster.recovery;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.ExtendedHash;
import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.catalog.TextArray;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * A part that has stayed prepared for longer than a commit takes. Reads that need none of its rows go past it.
 *
 * @param keys of the advisory locks on its node, among which are its {@link PartMarks}
 */
public record LingeringPart(NodeId node, String name, NodeId decider, Set<Long> keys) {
    /** Takes a node's arrays of parts and of keys. */
    public static List<LingeringPart> listOf(NodeId node, String names, String keys) {
        Set<Long> held =
                TextArray.parse(keys).all().stream().map(Long::valueOf).collect(Collectors.toUnmodifiableSet());
        return TextArray.parse(names).all().stream()
                .flatMap(name ->
                        TransactionId.parse(name).stream().map(id -> new LingeringPart(node, name, id.decider(), held)))
                .toList();
    }

    /** Whether a statement that uses the region must wait for it. One without mark 0 may have written anything. */
    public boolean affects(Region used) {
        return !bears(0)
                || TextArray.parse(PartMarks.awaitedBy(used)).all().stream()
                        .filter(mark -> !mark.equals(PartMarks.SCHEMA) || mayRedefine(used))
                        .anyMatch(mark -> bears(Long.parseLong(mark)));
    }

    /** Whether it changes the schema, and says which relations that concerns. */
    public boolean isConfined() {
        return bears(PartMarks.CONFINED);
    }

    private boolean mayRedefine(Region used) {
        return !isConfined()
                || used.has(Region.Area.ANY_DEFINITION)
                || used.has(Region.Area.SCHEMA)
                || used.relations().stream().anyMatch(oid -> bears(PartMarks.ofRelation(oid)));
    }

    private boolean bears(long mark) {
        return keys.contains(ExtendedHash.of(name.getBytes(US_ASCII), mark));
    }

    /** The error of a statement that needs it while its decider is down. */
    public PgException undecidable() {
        return new PgException(
                        SqlState.UNABLE_TO_CONNECT,
                        "could not connect to node " + Node.nameOf(decider)
                                + ", which decides a commit that this statement must wait for")
                .withDetail(whereabouts())
                .withHint("Statements on other shards go on. The commit is settled when the node is back.");
    }

    /** The error of a statement that has waited too long for it. */
    public PgException stillInDoubt() {
        return new PgException(
                        SqlState.LOCK_NOT_AVAILABLE,
                        "a commit on node " + Node.nameOf(node) + " is still in doubt, and node " + Node.nameOf(decider)
                                + " decides it")
                .withDetail(whereabouts())
                .withHint(
                        "It is settled once the deciding node, and any synchronous standby of that node, can be reached.");
    }

    /** The error of a statement that needs it after its end, at a snapshot from before. */
    public PgException missed() {
        return new PgException(
                        SqlState.SERIALIZATION_FAILURE,
                        "the transaction's snapshot lacks a commit that was in doubt while node " + Node.nameOf(decider)
                                + " was down")
                .withHint("The transaction might succeed if retried.");
    }

    private String whereabouts() {
        return "Prepared transaction " + name + " on node " + Node.nameOf(node) + " awaits its outcome.";
    }
}
