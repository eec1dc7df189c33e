package io.pgbraid.rewriter.writeplan;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.key.KnownSettings;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.write.Lines;
import java.nio.charset.Charset;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** The values of one execution of a write plan: the client's, and those that its steps have found so far. One thread at a time. */
public final class WriteArguments {
    private final SqlText statement;
    private final List<Parameter> parameters;
    private final List<Parameter> keyValues;
    private final Charset charset;
    private final KnownSettings settings;
    private final Predicate<String> privileges;
    private final Map<String, Boolean> knownPrivileges = new HashMap<>();
    private final Map<Slot.Value, String> literals = new HashMap<>();
    private final Map<KeyedStatement, Bindings> bindings = new HashMap<>();
    private final Map<Slot, Owners> owners = new HashMap<>();

    /** Where the rows that the proxy holds for a slot belong. */
    public record Owners(List<NodeId> nodes) {}

    /**
     * @param keyValues the parameters again, or none if they are only placeholders, as under EXPLAIN (GENERIC_PLAN)
     * @param settings those that stay as they are while the statement runs
     * @param privileges has a node evaluate a condition on the role's privileges
     */
    public WriteArguments(
            SqlText statement,
            List<Parameter> parameters,
            List<Parameter> keyValues,
            Charset charset,
            KnownSettings settings,
            Predicate<String> privileges) {
        this.settings = settings;
        this.statement = statement;
        this.parameters = parameters;
        this.keyValues = keyValues;
        this.charset = charset;
        this.privileges = privileges;
    }

    public List<Parameter> parameters() {
        return parameters;
    }

    public Charset charset() {
        return charset;
    }

    /** Whether the keys in this text may be unreadable only because they have no values yet. */
    boolean lacksValuesFor(KeyedStatement text) {
        return keyValues.size() < parameters.size() || text.awaitsValues();
    }

    /** The leading parameters of a statement that has not run, as far as they have their values. */
    List<Parameter> knownAmong(List<Parameter> all) {
        int known = Math.min(keyValues.size(), all.size());
        while (known >= parameters.size()
                && known < all.size()
                && all.get(known).value() != null) {
            known++;
        }
        return all.subList(0, known);
    }

    boolean standardStrings() {
        return statement.standardStrings();
    }

    public SqlText statement() {
        return statement;
    }

    /** Asks a node and blocks, once for each condition. */
    public boolean hasPrivileges(String condition) {
        return knownPrivileges.computeIfAbsent(condition, privileges::test);
    }

    public Bindings bindings(KeyedStatement text) {
        Bindings known = bindings.get(text);
        if (known == null) {
            known = new Bindings(text.with(this::literal), keyValues, charset, settings);
            bindings.put(text, known);
        }
        return known;
    }

    /** The value of a slot as one token, if it has that form and is known by now. */
    public Optional<String> literal(Slot slot) {
        if (slot instanceof Slot.Literal literal) {
            return Optional.of(statement.text(literal.token()));
        }
        return slot instanceof Slot.Keys keys
                ? Optional.of(Quoting.literal(keys.array(this)))
                : Optional.ofNullable(slot instanceof Slot.Value value ? literals.get(value) : null);
    }

    public void set(Slot.Value slot, @Nullable String value) {
        literals.put(slot, Lines.literal(value));
        bindings.keySet().removeIf(KeyedStatement::awaitsValues);
    }

    public void setOwners(Slot rows, Owners found) {
        owners.put(rows, found);
    }

    /** Empty until the step that routes the rows has run. */
    Optional<Owners> owners(Slot rows) {
        return Optional.ofNullable(owners.get(rows));
    }
}
