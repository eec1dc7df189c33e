package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.RollCall.Missing;
import io.pgbraid.metadata.store.RollCall.Present;
import io.pgbraid.metadata.store.RollCall.Question;
import io.pgbraid.metadata.store.RollCall.Reply;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;

/**
 * Reaches the nodes of the configuration, and tells an outage, which a start may bear, from a fault, which it may not.
 * Everything that is wrong is reported at once. The first reply is always the home node's, and present.
 */
final class ListedNodes {
    /** A node that takes longer is only used a moment later. */
    static final Duration PATIENCE = Duration.ofSeconds(2);

    private static final Duration HOME_PATIENCE = Duration.ofSeconds(5);

    private final List<NodeUrl> urls;
    private final RollCall roll;

    ListedNodes(List<NodeUrl> urls, RollCall roll) {
        this.urls = urls;
        this.roll = roll;
    }

    /** Throws unless every node answers. */
    List<Reply> all() {
        return judged(RollCall.await(ask(), RollCall.IN_FULL), missing -> false);
    }

    /** The same until the cluster is formed. After that, nodes may be down. Throws 57P03 if the home node is. */
    List<Reply> thoseAtHand() {
        List<Question> questions = ask();
        Reply first = questions.get(0).await(HOME_PATIENCE);
        if (first instanceof Missing missing && missing.isDown()) {
            List<Reply> others = RollCall.await(questions.subList(1, questions.size()), PATIENCE);
            if (mayBeFormedCluster(others)) {
                throw new PgException(
                                SqlState.CANNOT_CONNECT_NOW,
                                "pgbraid is waiting for its home node, " + Node.nameOf(Bootstrap.HOME)
                                        + ", which cannot be reached")
                        .withDetail(String.valueOf(missing.cause().getMessage()));
            }
        }
        Optional<StoredAddresses> formed = questions.get(0).await(RollCall.IN_FULL) instanceof Present home
                        && home.identity().isPresent()
                ? Optional.of(StoredAddresses.read(home.connection()))
                        .filter(stored -> !stored.nodes().isEmpty())
                : Optional.empty();
        return judged(
                RollCall.await(questions, formed.isPresent() ? PATIENCE : RollCall.IN_FULL),
                missing -> formed.filter(stored -> isOutage(missing, stored)).isPresent());
    }

    /** A database that is gone from where a node joined is no slip in the configuration. */
    private static boolean isOutage(Missing missing, StoredAddresses stored) {
        return missing.isDown()
                || (stored.memberAt(missing.url()).isPresent()
                        ? missing.lacksDatabase()
                        : stored.hadNodeAt(missing.url()));
    }

    /** If no node answers, it cannot be known. They may all be starting, as after a power cut. */
    private static boolean mayBeFormedCluster(List<Reply> others) {
        List<Identity> identities = present(others).stream()
                .flatMap(node -> node.identity().stream())
                .toList();
        return others.stream().noneMatch(reply -> reply instanceof Missing missing && !missing.isDown())
                && identities.isEmpty() == present(others).isEmpty()
                && identities.stream().map(Identity::cluster).distinct().count() <= 1
                && identities.stream().noneMatch(identity -> identity.node().equals(Bootstrap.HOME));
    }

    /** For a cluster that is known to be formed by now: those that had no identity may have one. */
    static List<Reply> withNewIdentities(List<Reply> replies) {
        return replies.stream()
                .map(reply -> reply instanceof Present node && node.identity().isEmpty()
                        ? new Present(node.url(), node.connection(), node.facts(), Identity.read(node.connection()))
                        : reply)
                .toList();
    }

    static List<Present> present(List<Reply> replies) {
        return replies.stream()
                .filter(Present.class::isInstance)
                .map(Present.class::cast)
                .toList();
    }

    private List<Question> ask() {
        if (urls.isEmpty()) {
            NodeFacts.require(
                    List.of("No node is configured. Give at least one as postgresql://user@host:port/database."));
        }
        return urls.stream().map(roll::ask).toList();
    }

    private List<Reply> judged(List<Reply> replies, Predicate<Missing> bearable) {
        List<String> problems = new ArrayList<>();
        List<NodeFacts> facts = present(replies).stream().map(Present::facts).toList();
        Set<List<String>> databases = new HashSet<>();
        for (NodeFacts node : facts) {
            problems.addAll(node.problems(facts.get(0), urls.size() == 1));
            if (!databases.add(List.of(node.server(), node.url().database()))) {
                problems.add(node.url() + " is listed twice. List each database once.");
            }
        }
        List<Missing> missing = replies.stream()
                .filter(Missing.class::isInstance)
                .map(Missing.class::cast)
                .toList();
        if (!problems.isEmpty() || !missing.stream().allMatch(bearable)) {
            problems.addAll(0, missing.stream().map(Missing::problem).toList());
        }
        NodeFacts.require(problems);
        return replies;
    }
}
