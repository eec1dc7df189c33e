package io.pgbraid.operations.admin;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Puts one question to nodes side by side, and does without the answers of those that fail or hang. Thread-safe. */
public final class NodeSurvey<T> {
    private static final Logger LOG = LoggerFactory.getLogger(NodeSurvey.class);
    private static final Duration PATIENCE = Duration.ofSeconds(3);

    private final MetadataStore store;
    private final Executor workers;
    private final Function<Node, T> question;
    private final Map<NodeId, CompletableFuture<Optional<T>>> open = new HashMap<>();

    /** @param question blocks, and throws a PgException if the node gives no answer */
    public NodeSurvey(MetadataStore store, Executor workers, Function<Node, T> question) {
        this.store = store;
        this.workers = workers;
        this.question = question;
    }

    /** Blocks for a few seconds at most. The answers are in the order of the nodes. */
    public Map<Node, Optional<T>> ask(List<Node> nodes) {
        Map<Node, CompletableFuture<Optional<T>>> asked = new LinkedHashMap<>();
        for (Node node : nodes) {
            asked.put(
                    node,
                    ask(node).copy().completeOnTimeout(Optional.empty(), PATIENCE.toMillis(), TimeUnit.MILLISECONDS));
        }
        Map<Node, Optional<T>> answers = new LinkedHashMap<>();
        asked.forEach((node, answer) -> answers.put(node, answer.join()));
        return answers;
    }

    /** A node has at most one question open, so one that hangs holds a single thread. */
    private synchronized CompletableFuture<Optional<T>> ask(Node node) {
        if (store.failover().isDown(node.id())) {
            return completedFuture(Optional.empty());
        }
        open.values().removeIf(CompletableFuture::isDone);
        return open.computeIfAbsent(node.id(), id -> CompletableFuture.supplyAsync(() -> answerOf(node), workers));
    }

    private Optional<T> answerOf(Node node) {
        try {
            return Optional.of(question.apply(node));
        } catch (PgException failure) {
            LOG.debug("{} did not answer: {}", node.name(), failure.getMessage());
            return Optional.empty();
        }
    }
}
