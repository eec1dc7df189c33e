-- Sets c to a customer of district cd in warehouse cw. Of those who share a last name, it takes the middle one.
\if random(1, 100) <= 60
    \set name NURAND(names)
    \set first :name / 100 + 1
    \set second :name / 10 % 10 + 1
    \set third :name % 10 + 1
    SELECT count(*) AS namesakes, min(c_last) AS last_name FROM tpcc.customer WHERE c_w_id = :cw AND c_d_id = :cd
        AND c_last = split_part(:syllables, ',', :first) || split_part(:syllables, ',', :second)
            || split_part(:syllables, ',', :third) \gset
    \set skipped (:namesakes - 1) / 2
    SELECT c_id AS c FROM tpcc.customer WHERE c_w_id = :cw AND c_d_id = :cd AND c_last = :last_name
        ORDER BY c_first LIMIT 1 OFFSET :skipped \gset
\else
    \set c NURAND(customers) + 1
\endif
