package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** What one piece of code names, and what it does whatever the names mean. It depends on the text alone. */
final class Uses {
    /** Whether the values of the text's literals may be read. */
    enum Literals {
        /** Those of a routine, a definition or a DO block. */
        FIXED,
        /** Those of a client's statement, whose analysis serves every statement of its fingerprint. */
        BOUND_LATER
    }

    private static final Map<String, List<String>> KEYWORD_OPERATORS = Map.of(
            "like", List.of("~~", "!~~"),
            "ilike", List.of("~~*", "!~~*"),
            "similar", List.of("~", "!~"),
            "between", List.of("<", "<=", ">", ">="),
            "in", List.of("=", "<>"),
            "case", List.of("="),
            "nullif", List.of("="),
            "distinct", List.of("="),
            "join", List.of("="));

    private final Literals literals;
    private final Set<Use> named = new LinkedHashSet<>();
    private final Effects own = new Effects();
    private final List<SettingChanges.Call> settingCalls = new ArrayList<>();
    private boolean computesSettingName;

    Uses(Literals literals) {
        this.literals = literals;
    }

    boolean hasFixedLiterals() {
        return literals == Literals.FIXED;
    }

    Set<Use> named() {
        return named;
    }

    Effects own() {
        return own;
    }

    /** Whether stored code gives set_config a name that is no literal. */
    boolean computesSettingName() {
        return computesSettingName;
    }

    /** The calls of set_config in a client's statement. */
    List<SettingChanges.Call> settingCalls() {
        return settingCalls;
    }

    void add(Use use) {
        named.add(use);
    }

    void add(String cause, Effect... effects) {
        own.add(cause, effects);
    }

    /** Adds the operators that a keyword such as BETWEEN stands for, if it is one. */
    void addOperatorsOf(String keyword) {
        KEYWORD_OPERATORS.getOrDefault(keyword, List.of()).forEach(symbol -> add(new Use.Operator(symbol)));
    }

    void addSetting(String name) {
        own.add(SettingChanges.named(name));
    }

    void addComputedSetting() {
        computesSettingName = true;
    }

    /**
     * Adds a call of set_config.
     *
     * @param name the token of the literal or parameter that is its first argument, or -1
     */
    void addSetConfig(SqlText text, int name, ChangedSettings.Lifetime lifetime) {
        if (hasFixedLiterals()) {
            text.string(name)
                    .filter(literal -> !literal.isEmpty())
                    .ifPresentOrElse(this::addSetting, this::addComputedSetting);
        } else {
            settingCalls.add(new SettingChanges.Call(name, lifetime));
        }
    }

    /**
     * Adds a call of nextval or setval.
     *
     * @param name as for set_config
     */
    void addDraw(SqlText text, int name) {
        Optional<String> literal =
                text.kind(name) == TokenKind.STRING && hasFixedLiterals() ? text.string(name) : Optional.empty();
        if (literal.isPresent()) {
            add(new Use.Draw(literal.get()));
        } else {
            own.add(hasFixedLiterals() ? SequenceDraws.ANY : SequenceDraws.namedAt(name));
        }
    }

    void addWrite(List<String> relation, Trigger.Event event) {
        add(new Use.Read(relation));
        add(new Use.Write(relation, event));
    }

    /** A call with one argument may also be a cast, as in {@code email('a@b')}. */
    void addCall(List<String> name, boolean hasArguments) {
        add(new Use.Call(name, hasArguments));
        add(new Use.Conversion(name.get(name.size() - 1)));
        if (hasFixedLiterals() && name.equals(List.of("pgbraid", "now"))) {
            add("reads the time", Effect.PINNED_TIME);
        }
    }

    /** Only the catalog can tell afterwards whether the statement made a table. */
    void addPossibleTable() {
        add("may create a table", Effect.WRITES, Effect.MAY_CHANGE_SCHEMA, Effect.UNKNOWN_COMMAND);
    }
}
