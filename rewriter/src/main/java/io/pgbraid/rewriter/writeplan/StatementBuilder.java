package io.pgbraid.rewriter.writeplan;

import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;

/** Puts one statement for one node together. The client's parameters keep their numbers, and those of slots follow. */
public final class StatementBuilder {
    public static final int TEXT = 25;
    public static final int TEXT_ARRAY = 1009;
    public static final int INTEGER_ARRAY = 1007;
    public static final int BIGINT_ARRAY = 1016;

    private static final Parameter UNUSED = new Parameter(TEXT, false, null);

    private final WriteArguments arguments;
    private final Filler filler;
    private final StringBuilder sql = new StringBuilder();
    private final BitSet used = new BitSet();
    private final Map<Slot, Integer> numbers = new HashMap<>();
    private final List<Parameter> added = new ArrayList<>();

    /** Appends the value of a slot that the arguments do not have. */
    @FunctionalInterface
    public interface Filler {
        void fill(Slot slot, StatementBuilder out);
    }

    public StatementBuilder(WriteArguments arguments, Filler filler) {
        this.arguments = arguments;
        this.filler = filler;
    }

    /** The statement with NULL for all that steps will supply, which is enough to describe or plan it. */
    public static NodeQuery beforeRunning(StatementTemplate template, WriteArguments arguments) {
        return new StatementBuilder(arguments, StatementBuilder::fillWithNull)
                .append(template)
                .build(ResultFormats.TEXT);
    }

    private static void fillWithNull(Slot slot, StatementBuilder out) {
        if (slot instanceof Slot.Rows) {
            out.appendLines(slot, () -> new Parameter(TEXT_ARRAY, false, null));
        } else if (slot instanceof Slot.Drawn) {
            out.appendParameter(slot, () -> new Parameter(BIGINT_ARRAY, false, null));
        } else if (slot instanceof Slot.Value) {
            out.appendParameter(slot, () -> UNUSED);
        } else {
            out.append("NULL");
        }
    }

    public StatementBuilder append(String text) {
        sql.append(text);
        return this;
    }

    public StatementBuilder append(StatementTemplate template) {
        for (int i = 0; i < template.parameters().size(); i++) {
            used.set(template.parameters().get(i));
        }
        List<Slot> slots = template.slots();
        for (int i = 0; i < slots.size(); i++) {
            sql.append(template.text().get(i));
            fill(slots.get(i));
        }
        return append(template.text().get(slots.size()));
    }

    private void fill(Slot slot) {
        if (slot instanceof Slot.Keys keys) {
            appendParameter(
                    slot,
                    () -> new Parameter(
                            keys.type(), false, keys.array(arguments).getBytes(arguments.charset())));
        } else {
            arguments.literal(slot).ifPresentOrElse(sql::append, () -> filler.fill(slot, this));
        }
    }

    /** The value is asked for once, however often the slot stands in the statement. */
    public StatementBuilder appendParameter(Slot slot, Supplier<Parameter> value) {
        Integer number = numbers.get(slot);
        if (number == null) {
            added.add(value.get());
            number = arguments.parameters().size() + added.size();
            numbers.put(slot, number);
        }
        return append("$" + number);
    }

    /** A parameter that stands only here. */
    StatementBuilder appendParameter(Parameter value) {
        added.add(value);
        return append("$" + (arguments.parameters().size() + added.size()));
    }

    /** A call that returns the elements of a {@code text[]}. */
    public void appendLines(Slot slot, Supplier<Parameter> array) {
        append("pg_catalog.unnest(").appendParameter(slot, array).append(")");
    }

    /** Those of the client's parameters that the text does not refer to keep their places as NULL. */
    public NodeQuery build(ResultFormats formats) {
        List<Parameter> given = arguments.parameters();
        List<Parameter> all = new ArrayList<>();
        for (int number = 1; number <= (added.isEmpty() ? used.length() - 1 : given.size()); number++) {
            all.add(used.get(number) ? given.get(number - 1) : UNUSED);
        }
        all.addAll(added);
        return new NodeQuery(sql.toString(), all, formats);
    }
}
