package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.task.SequenceMemory;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.Parentheses;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.TableFill;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Answers currval and lastval from what the session drew, on whichever connection it did so. */
final class SequenceRecall {
    private final WriteExecution execution;

    SequenceRecall(WriteExecution execution) {
        this.execution = execution;
    }

    /**
     * The same text if it calls neither. Calls become calls of their namesakes in schema pgbraid, which get the
     * session's memory. Where the answer cannot change while the statement runs, it replaces the call, so that the
     * statement is free to run on any node.
     */
    SqlText resolve(SqlText text) {
        List<Span> calls = callsIn(text);
        if (calls.isEmpty()
                || (text.is(0, "create")
                        && TableFill.of(text)
                                .filter(fill -> fill.kind() == TableFill.Kind.CREATE_VIEW)
                                .isPresent())) {
            return text;
        }
        Effects effects = new EffectAnalyzer(execution.scope()).ofStatement(text);
        boolean early = effects.hasAny(Effect.SHARDED, Effect.KEYED_CALL) && !effects.has(Effect.DRAWS_SEQUENCES);
        Edits edits = new Edits();
        for (Span call : calls) {
            String remembering = remembering(text, call);
            Optional<String> value = Optional.of("SELECT " + remembering)
                    .filter(query -> early
                            && IntStream.range(call.from(), call.to()).noneMatch(token -> text.is(token, "select")))
                    .filter(query -> execution.tryDescribe(query).isPresent())
                    .map(query -> execution.read(execution.home(), query).get(0)[0]);
            edits.replace(
                    call,
                    value.map(number -> Lines.cast(Quoting.literal(number), "pg_catalog.int8"))
                            .orElse(remembering));
        }
        return execution.tokenize(edits.apply(text));
    }

    private static List<Span> callsIn(SqlText text) {
        List<Span> calls = new ArrayList<>();
        for (int token = 0; token < text.size(); token++) {
            if (text.is(token + 1, "(") && Set.of("currval", "lastval").contains(text.name(token))) {
                boolean qualified = text.is(token - 1, ".");
                if (!qualified || text.name(token - 2).equals("pg_catalog")) {
                    calls.add(new Span(qualified ? token - 2 : token, Parentheses.after(text, token + 1)));
                }
            }
        }
        return calls;
    }

    private String remembering(SqlText text, Span call) {
        int name = text.is(call.from() + 1, ".") ? call.from() + 2 : call.from();
        SequenceMemory memory = execution.context().sequences();
        if (text.name(name).equals("lastval")) {
            return "pgbraid.lastval(" + memory.last().map(String::valueOf).orElse("NULL") + ")";
        }
        Map<Long, Long> current = memory.current();
        return "pgbraid.currval(" + text.slice(name + 2, call.to() - 1) + ", " + array(current.keySet()) + ", "
                + array(current.values()) + ")";
    }

    private static String array(Collection<Long> numbers) {
        return numbers.stream().map(String::valueOf).collect(Collectors.joining(",", "'{", "}'"));
    }
}
