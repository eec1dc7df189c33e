package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.With;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.write.Insertion;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.Generated;
import io.pgbraid.rewriter.writeplan.Preparation;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * Chooses the cells of one INSERT ... VALUES that the proxy fills. It is all or none: beside a cell such as
 * {@code nextval('s') + 1}, the home node evaluates every draw, which keeps them in order.
 */
final class GeneratedCells {
    private final ParsedSql parsed;
    private final Insertion insertion;
    private final WriteTarget target;
    private final KeyType keyType;
    private final Map<Call, Optional<Generated>> known = new HashMap<>();
    private final Map<Integer, ColumnDefault> columnDefaults = new HashMap<>();
    private final Set<Generated.NextValue> draws = new HashSet<>();
    private final List<Generated> defaults = new ArrayList<>();
    private final boolean complete;

    /** The rows of a long list repeat their calls. */
    private record Call(String sql, boolean key) {}

    private record ColumnDefault(boolean leftToNode, Optional<Generated> generated) {}

    GeneratedCells(ParsedSql parsed, Insertion insertion, List<Expression.Row> rows) {
        this.parsed = parsed;
        this.insertion = insertion;
        this.target = parsed.target().orElseThrow();
        this.keyType = target.table().sharding().orElseThrow().keyType();
        With with = parsed.tree().with();
        this.complete = generatesDefaults()
                && (with == null || !parsed.effectsOf(with).has(Effect.NEEDS_HOME))
                && rows.stream().allMatch(this::generatesAllOf)
                && draws.stream().map(Generated.NextValue::sequence).distinct().count() == draws.size();
    }

    private boolean generatesDefaults() {
        int width = insertion.columns().size();
        for (int position = width - insertion.defaults().size(); position < width; position++) {
            if (defaultAt(position).generated().filter(defaults::add).isEmpty()) {
                return false;
            }
        }
        return true;
    }

    private ColumnDefault defaultAt(int position) {
        return columnDefaults.computeIfAbsent(position, absent -> {
            Optional<String> spelling =
                    HomeDefaults.spelling(target, insertion.columns().get(position), parsed.scope());
            return new ColumnDefault(spelling.isEmpty(), spelling.flatMap(sql -> {
                ParsedSql values = ParsedSql.of("VALUES (" + sql + ")", NameResolver.ofDefinitions(parsed.scope()));
                Expression.Row row =
                        values.tree().descendants(Expression.Row.class).get(0);
                return recognize(row.fields().get(0), position, values);
            }));
        });
    }

    private boolean generatesAllOf(Expression.Row row) {
        for (int position = 0; position < row.fields().size(); position++) {
            Expression cell = row.fields().get(position);
            if (ofGiven(cell, position).isEmpty()
                    && (cell instanceof Expression.Default
                            ? !defaultAt(position).leftToNode()
                            : needsHome(cell))) {
                return false;
            }
        }
        return true;
    }

    private Optional<Generated> ofGiven(Expression cell, int position) {
        if (cell instanceof Expression.Default) {
            return defaultAt(position).generated();
        }
        return cell instanceof Expression.FunctionCall
                        || (cell instanceof Expression.Cast cast && cast.operand() instanceof Expression.FunctionCall)
                ? known.computeIfAbsent(
                        new Call(parsed.sql(cell), position == insertion.keyPosition()),
                        absent -> recognize(cell, position, parsed))
                : Optional.empty();
    }

    private Optional<Generated> recognize(Expression cell, int position, ParsedSql text) {
        Optional<Generated> kind = position == insertion.keyPosition()
                ? GeneratorCalls.ofKey(cell, keyType, text)
                : GeneratorCalls.of(cell, text);
        if (kind.orElse(null) instanceof Generated.NextValue call) {
            draws.add(call);
        }
        return kind;
    }

    /** Whether the proxy fills every cell and default that the nodes cannot, except for keys that are other expressions. */
    boolean isComplete() {
        return complete;
    }

    boolean needsHome(Expression cell) {
        return !(cell instanceof Expression.Literal || cell instanceof Expression.ParameterReference)
                && parsed.effects().has(Effect.NEEDS_HOME)
                && parsed.effectsOf(cell).has(Effect.NEEDS_HOME);
    }

    /** By position. */
    Map<Integer, Generated> in(List<Expression> cells) {
        Map<Integer, Generated> found = Map.of();
        for (int position = 0; complete && position < cells.size(); position++) {
            Generated kind = ofGiven(cells.get(position), position).orElse(null);
            if (kind != null && found.isEmpty()) {
                found = Map.of(position, kind);
            } else if (kind != null) {
                found = new HashMap<>(found);
                found.put(position, kind);
            }
        }
        return Map.copyOf(found);
    }

    /** One for each omitted column that the proxy must fill, or none. */
    List<Generated> defaults() {
        return complete ? List.copyOf(defaults) : List.of();
    }

    Preparation.Generation summary() {
        return new Preparation.Generation(
                target.named(),
                defaults(),
                complete,
                !draws.isEmpty()
                        && GeneratorCalls.mayBeRecalledByCode(parsed.scope().catalog()));
    }
}
