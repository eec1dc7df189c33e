package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;
import java.util.OptionalLong;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/** OFFSET and LIMIT, both of type bigint and NULL where there is none. */
public final class PgLimit extends Operation {
    public static final RexNode NONE = Scalars.literal(null, ColumnType.BIGINT);

    private final RexNode offset;
    private final RexNode count;
    private final List<Integer> ties;

    /** @param ties for WITH TIES, the columns that the input is sorted by */
    public PgLimit(RelNode input, RexNode offset, RexNode count, List<Integer> ties) {
        super(List.of(input), Relations.types(input));
        this.offset = offset;
        this.count = count;
        this.ties = ties;
    }

    /** The value of an offset or a count, if it is a literal. */
    public static OptionalLong constant(RexNode bound) {
        String text = Expressions.form(bound) instanceof Form.Literal literal ? literal.text() : null;
        return text != null && text.matches("\\d{1,18}") ? OptionalLong.of(Long.parseLong(text)) : OptionalLong.empty();
    }

    public RexNode offset() {
        return offset;
    }

    public RexNode count() {
        return count;
    }

    public List<Integer> ties() {
        return ties;
    }

    /** Whether it drops no row. OFFSET 0 is such a limit, which users write to keep conditions out of a subquery. */
    public boolean keepsAll() {
        return count.equals(NONE) && (offset.equals(NONE) || constant(offset).equals(OptionalLong.of(0)));
    }

    /** How many rows of the input it can reach: offset plus count, without overflow. */
    public RexNode reach() {
        if (offset.equals(NONE) || count.equals(NONE)) {
            return count;
        }
        if (constant(offset).isPresent() && constant(count).isPresent()) {
            return Scalars.bigint(constant(offset).getAsLong() + constant(count).getAsLong());
        }
        String sum = "LEAST({}::numeric + GREATEST({}, 0), " + Long.MAX_VALUE + ")::bigint";
        return Scalars.template("", sum, ColumnType.BIGINT, count, offset);
    }

    @Override
    List<RexNode> expressions() {
        return List.of(offset, count);
    }

    @Override
    Operation over(List<RelNode> others) {
        return new PgLimit(others.get(0), offset, count, ties);
    }
}
