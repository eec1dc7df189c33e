package io.pgbraid.rewriter.deparse;

import java.util.ArrayList;
import java.util.List;
import java.util.function.IntFunction;

/** SQL with numbered gaps. While it is being written a gap is marked by NUL characters, which SQL cannot hold. */
public record SqlTemplate(List<String> fragments, List<Integer> numbers) {
    private static final String MARK = "\0";

    public static String mark(int number) {
        return MARK + number + MARK;
    }

    public static SqlTemplate in(String marked) {
        List<String> fragments = new ArrayList<>();
        List<Integer> numbers = new ArrayList<>();
        for (String piece : marked.split(MARK, -1)) {
            if (fragments.size() == numbers.size()) {
                fragments.add(piece);
            } else {
                numbers.add(Integer.valueOf(piece));
            }
        }
        return new SqlTemplate(fragments, numbers);
    }

    public <T> List<T> map(IntFunction<T> filling) {
        return numbers.stream().map(filling::apply).toList();
    }

    public String fill(IntFunction<String> filling) {
        return numbers.isEmpty() ? fragments.get(0) : weave(fragments, map(filling));
    }

    static String weave(List<String> fragments, List<String> fillings) {
        StringBuilder sql = new StringBuilder(fragments.get(0));
        for (int i = 0; i < fillings.size(); i++) {
            sql.append(fillings.get(i)).append(fragments.get(i + 1));
        }
        return sql.toString();
    }
}
