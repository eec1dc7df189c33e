package io.pgbraid.rewriter.writeplan;

import java.util.List;

/**
 * The user's text with slots: {@code text.get(i)} stands before {@code slots.get(i)}, and one more piece of text ends it.
 *
 * @param parameters the numbers of the client's parameters that the text refers to
 */
public record StatementTemplate(List<String> text, List<Slot> slots, List<Integer> parameters) {
    /** For text that has neither slots nor parameters. */
    public static StatementTemplate of(String sql) {
        return new StatementTemplate(List.of(sql), List.of(), List.of());
    }
}
